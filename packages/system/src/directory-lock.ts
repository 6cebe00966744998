import { closeSync, lstatSync, openSync, readdirSync, readlinkSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Seconds } from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import { monotonicTime, unixTime } from "./clock.js";

// Each process creates a lock file with a unique name, and holds the lock if it then sees no other lock file.
// Unlike a single shared lock file, this lets a killed process's file be removed without a race.

const LOCK_FILE = /^\.ntpkit-lock\.(.*)\.(\d+)$/;
const LOCK_TIMEOUT: Seconds = 60;
/**
 * A lock file older than this is stale. This covers processes that cannot be checked, on another host or in another
 * container.
 */
const MAX_LOCK_AGE: Seconds = 600;
const BACKOFF_STEP_MS = 20;
const MAX_BACKOFF_MS = 300;

/** Identifies this host and PID namespace, within which a process ID is meaningful. */
function pidNamespaceId(): string {
  const name = hostname().replace(/\W/g, "_");
  try {
    return name + readlinkSync("/proc/self/ns/pid").replace(/\D+/g, "-");
  } catch {
    return name;
  }
}

function hasExited(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "ESRCH";
  }
}

/** Returns undefined if the file is gone. Windows answers EPERM while a file is being removed. */
function readAge(path: string): Seconds | undefined {
  try {
    return unixTime() - lstatSync(path).mtimeMs / 1000;
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    if (errorCode(error) === "EPERM") return 0;
    throw error;
  }
}

/** Returns the name of another process's lock file, if there is one. Removes the stale ones that it finds. */
function findOtherLock(directory: string, ownLock: string, ownNamespace: string): string | undefined {
  return readdirSync(directory).find((name) => {
    const [, namespace, pid] = LOCK_FILE.exec(name) ?? [];
    if (!pid || name === ownLock) return false;
    const age = readAge(join(directory, name));
    if (age === undefined) return false;
    const isStale = (namespace === ownNamespace && hasExited(Number(pid))) || age > MAX_LOCK_AGE;
    if (isStale) rmSync(join(directory, name), { force: true });
    return !isStale;
  });
}

/** Runs `work` while holding an exclusive lock on the directory. */
export async function withDirectoryLock<T>(directory: string, work: () => T | Promise<T>): Promise<T> {
  const namespace = pidNamespaceId();
  const deadline = monotonicTime() + LOCK_TIMEOUT;
  const ownLock = `.ntpkit-lock.${namespace}.${process.pid}`;
  // An earlier process with the same ID may have left its lock file.
  rmSync(join(directory, ownLock), { force: true });
  for (let tries = 1; ; tries += 1) {
    closeSync(openSync(join(directory, ownLock), "wx", 0o600));
    try {
      const otherLock = findOtherLock(directory, ownLock, namespace);
      if (!otherLock) return await work();
      if (monotonicTime() > deadline)
        throw new Error(`the directory is locked; if no other process is changing it, remove ${otherLock}`);
    } finally {
      rmSync(join(directory, ownLock), { force: true });
    }
    await sleep(Math.min(BACKOFF_STEP_MS * tries, MAX_BACKOFF_MS) * Math.random());
  }
}
