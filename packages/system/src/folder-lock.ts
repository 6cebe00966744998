import { closeSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Seconds } from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import { monotonicTime } from "./clock.js";
import { loadLibc } from "./linux/libc.js";

const PATIENCE: Seconds = 60;
/** LOCK_EX | LOCK_NB */
const EXCLUSIVE_AT_ONCE = 6;
const LOCK_FILE = ".ntpkit.lock";

/** Gives the way to let go, or nothing if another has the lock. */
type Attempt = () => (() => void) | undefined;

/** flock(2) leaves no file, and ends with the process. NFS cannot lock a folder. */
function byKernel(folder: string, otherwise: Attempt): Attempt {
  const libc = process.env.NTPKIT_PORTABLE ? "" : loadLibc();
  if (typeof libc === "string") return otherwise;
  const flock = libc.checked<[number, number]>("int flock(int, int)");
  return () => {
    const descriptor = openSync(folder, "r");
    try {
      flock(descriptor, EXCLUSIVE_AT_ONCE);
      return () => closeSync(descriptor);
    } catch (error) {
      closeSync(descriptor);
      return errorCode(error) === "EAGAIN" ? undefined : otherwise();
    }
  };
}

function byFile(path: string): Attempt {
  return () => {
    try {
      closeSync(openSync(path, "wx"));
      return () => rmSync(path, { force: true });
    } catch (error) {
      if (errorCode(error) === "EEXIST") return undefined;
      throw error;
    }
  };
}

/** Runs `work` while no other process does so for this folder. */
export async function withFolderLock<T>(folder: string, work: () => T | Promise<T>): Promise<T> {
  const attempt = byKernel(folder, byFile(join(folder, LOCK_FILE)));
  for (const end = monotonicTime() + PATIENCE; monotonicTime() < end; await sleep(10 + 30 * Math.random())) {
    const release = attempt();
    if (!release) continue;
    try {
      return await work();
    } finally {
      release();
    }
  }
  throw new Error(
    `${folder} has been locked for ${PATIENCE} s; if nothing is changing it, remove any ${LOCK_FILE} there`,
  );
}
