import { closeSync, lstatSync, openSync, readdirSync, readlinkSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Seconds } from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import { monotonicTime, unixTime } from "./clock.js";

// Each process makes a claim under a name of its own, and has the lock if it then sees no other. Unlike
// one shared lock file, the claim of a killed process can be removed without a race.

const CLAIM = /^\.ntpkit-lock\.(.*)\.(\d+)$/;
const PATIENCE: Seconds = 60;
/** For a claim whose process cannot be seen from here. */
const LONGEST_CLAIM: Seconds = 600;

/** Names the machine or the container within which a process ID means something. */
function realm(): string {
  const name = hostname().replace(/\W/g, "_");
  try {
    return name + readlinkSync("/proc/self/ns/pid").replace(/\D+/g, "-");
  } catch {
    return name;
  }
}

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "ESRCH";
  }
}

/** Also clears dead claims away. */
function findRival(folder: string, own: string, here: string): string | undefined {
  return readdirSync(folder).find((name) => {
    const [, where, pid] = CLAIM.exec(name) ?? [];
    const stats = pid && name !== own && lstatSync(join(folder, name), { throwIfNoEntry: false });
    if (!stats) return false;
    const isDead =
      (where === here && hasEnded(Number(pid))) || unixTime() - stats.mtimeMs / 1000 > LONGEST_CLAIM;
    if (isDead) rmSync(join(folder, name), { force: true });
    return !isDead;
  });
}

/** Runs `work` while no other process does so for this folder. */
export async function withFolderLock<T>(folder: string, work: () => T | Promise<T>): Promise<T> {
  const [here, end] = [realm(), monotonicTime() + PATIENCE];
  const own = `.ntpkit-lock.${here}.${process.pid}`;
  // An earlier process may have had our ID.
  rmSync(join(folder, own), { force: true });
  for (let tries = 1; ; tries += 1) {
    closeSync(openSync(join(folder, own), "wx", 0o600));
    try {
      const rival = findRival(folder, own, here);
      if (!rival) return await work();
      if (monotonicTime() > end) throw new Error(`it is locked; if nothing is changing it, remove ${rival}`);
    } finally {
      rmSync(join(folder, own), { force: true });
    }
    await sleep(Math.min(20 * tries, 300) * Math.random());
  }
}
