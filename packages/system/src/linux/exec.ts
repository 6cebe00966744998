import { fstatSync, readlinkSync } from "node:fs";
import type { Libc } from "./libc.js";

const STANDARD = [0, 1, 2];
/** libuv marks every descriptor close-on-exec up to here, and then up to the first gap. */
const LAST_ALWAYS_MARKED = 15;
const EVENT_LOOP = "anon_inode:[eventpoll]";
const LOOP_PARTS = [EVENT_LOOP, "anon_inode:[eventfd]", "anon_inode:[io_uring]"];
const S_IFMT = 0o170000;

/** In the words of /proc, which need not be mounted. Undefined if it is not open. */
function describe(descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {}
  try {
    const status = fstatSync(descriptor);
    return status.isFIFO() ? `pipe:[${status.ino}]` : status.mode & S_IFMT ? "a file" : EVENT_LOOP;
  } catch {
    return undefined;
  }
}

/**
 * The descriptors that this process was given, and that Node.js has marked to be closed. Call before
 * anything is opened. All else is then the event loops': the first is an epoll, and the pipes have both ends here.
 */
export function inheritedDescriptors(): number[] {
  if (process.platform !== "linux") return STANDARD;
  const open = new Map<number, string>();
  for (let descriptor = STANDARD.length; ; descriptor += 1) {
    const what = describe(descriptor);
    if (what) open.set(descriptor, what);
    else if (descriptor > LAST_ALWAYS_MARKED) break;
  }
  const all = [...open];
  const first = all.findIndex(([, what]) => what === EVENT_LOOP);
  const isLoops = (what: string): boolean =>
    LOOP_PARTS.includes(what) ||
    (what.startsWith("pipe:") && all.filter(([, other]) => other === what).length === 2);
  return [
    ...STANDARD,
    ...all.filter(([, what], index) => index < first || !isLoops(what)).map(([each]) => each),
  ];
}

const F_SETFD = 2;
const SIG_SETMASK = 2;
const LAST_SIGNAL = 64;

/** Becomes the command, with `descriptors` open and every signal as a new process has it. Returns only an error. */
export function replaceProcess(
  libc: Libc,
  command: readonly string[],
  descriptors: readonly number[],
): unknown {
  const control = libc.declare<[number, number, 0]>("int fcntl(int, int, long)");
  const dispose = libc.declare<[number, null], unknown>("void *signal(int, void *)");
  const mask = libc.declare<[number, Buffer, null]>("int sigprocmask(int, void *, void *)");
  const execute = libc.checked<[string, (string | null)[]]>("int execvp(const char *, const char **)");
  for (const descriptor of descriptors) control(descriptor, F_SETFD, 0);
  // A handler does not outlive exec, but SIG_IGN does, and Node.js has that for SIGPIPE and SIGXFSZ.
  for (let signal = 1; signal <= LAST_SIGNAL; signal += 1) dispose(signal, null);
  mask(SIG_SETMASK, Buffer.alloc(128), null);
  try {
    return execute(command[0] ?? "", [...command, null]);
  } catch (error) {
    return error;
  }
}
