import { closeSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { describeError } from "@ntpkit/text";
import { type Libc, systemError } from "./libc.js";
import { AF_UNIX, unixSocketAddress } from "./socket-address.js";
import { DATAGRAM_SOCKET } from "./socket-features.js";
import { PASSWD } from "./structures.js";

const CAP_SYS_TIME = 25;
const CAPABILITY_VERSION_3 = 0x20080522;
const PR = { setKeepCaps: 8, dropFromBoundingSet: 24, setNoNewPrivileges: 38 };
const SCHED_FIFO = 1;
/**
 * New threads do not inherit the real-time policy, so a flood on the serving thread cannot starve the main
 * thread.
 */
const SCHED_RESET_ON_FORK = 0x40000000;
const M_TRIM_THRESHOLD = -1;
const M_MMAP_THRESHOLD = -3;
const DEFAULT_MALLOC_THRESHOLD_BYTES = 128 * 1024;
/** Capabilities are numbered within a 64-bit set. */
const MAX_CAPABILITIES = 64;
const LOG_DAEMON = 3 << 3;
/** LOG_PID | LOG_NDELAY: connect now, before a chroot hides /dev/log. */
const LOG_OPTIONS = 0x1 | 0x8;

export interface Account {
  readonly name: string | undefined;
  readonly uid: number;
  readonly gid: number;
}

function isIoUringPollThread(threadId: string): boolean {
  try {
    return readFileSync(`/proc/self/task/${threadId}/comm`, "latin1").startsWith("iou-sqp");
  } catch {
    // The thread has exited.
    return false;
  }
}

/**
 * Throws if io_uring would keep the present user's rights (CVE-2024-22017). A ring runs each request with the
 * credentials of the thread that submits it, unless it has a polling thread (SQPOLL), which keeps those of
 * the ring's creator. Node.js cannot tell the two apart if libuv is a shared library, and so its own setuid()
 * refuses both.
 */
function checkIoUring(): void {
  if (!existsSync("/proc/self/task")) {
    // The threads cannot be listed, so Node.js decides. This call changes nothing.
    process.setegid?.(process.getegid?.() ?? 0);
  } else if (readdirSync("/proc/self/task").some(isIoUringPollThread)) {
    throw new Error(
      "Node.js has an io_uring thread that would keep root's rights; start the daemon with UV_USE_IO_URING=0 in its environment",
    );
  }
}

/** Linux's controls for this process: privileges, priority, memory, syslog and systemd notification. */
export class LinuxProcess {
  constructor(private readonly libc: Libc) {}

  /**
   * Calls getpwnam(3) or a similar function. Returns a user's UID and GID, or a group's GID as the first
   * element.
   */
  #lookUpIds(functionName: string, key: string | number): Uint32Array | undefined {
    const keyType = typeof key === "string" ? "const char *" : "uint32_t";
    const lookUp = this.libc.bind<[string | number], bigint | null>(`void *${functionName}(${keyType})`);
    const entry = lookUp(key);
    if (!entry) return undefined;
    return Uint32Array.from(this.libc.koffi.decode(entry, PASSWD.uid, "uint32_t", 2) as number[]);
  }

  /** Resolves `user` or `user:group`, where each is a name or a number. */
  findAccount(text: string): Account {
    const [user = "", group] = text.split(":");
    const isNumber = (name: string): boolean => /^\d{1,9}$/.test(name);
    const userIds = isNumber(user)
      ? this.#lookUpIds("getpwuid", Number(user))
      : this.#lookUpIds("getpwnam", user);
    const uid = isNumber(user) ? Number(user) : userIds?.[0];
    let gid = userIds?.[1];
    if (group !== undefined) gid = isNumber(group) ? Number(group) : this.#lookUpIds("getgrnam", group)?.[0];
    if (uid === undefined) throw new Error(`there is no user "${user}"`);
    if (gid === undefined)
      throw new Error(
        group === undefined
          ? `user ${user} has no group; write ${user}:GROUP`
          : `there is no group "${group}"`,
      );
    if (uid === 0) throw new Error("-u needs a user other than root");
    return { name: isNumber(user) ? undefined : user, uid, gid };
  }

  /**
   * Changes the root directory to `jail`, and drops privileges to `account`. Capabilities are per thread. The
   * C library changes the user of every thread, which clears their capabilities, and with `keepCapSysTime`
   * only the calling thread keeps CAP_SYS_TIME.
   */
  dropPrivileges(jail: string | undefined, account: Account | undefined, keepCapSysTime: boolean): void {
    const { libc } = this;
    const attempt = (action: string, work: () => void): void => {
      try {
        work();
      } catch (error) {
        throw new Error(`cannot ${action}: ${describeError(error)}`);
      }
    };
    if (account) {
      const { name, gid } = account;
      attempt("change user", checkIoUring);
      attempt("change groups", () => {
        if (name === undefined)
          libc.bindChecked<[number, Uint32Array]>("int setgroups(size_t, void *)")(1, Uint32Array.of(gid));
        else libc.bindChecked<[string, number]>("int initgroups(const char *, uint32_t)")(name, gid);
      });
    }
    if (jail !== undefined) {
      attempt(`enter ${jail}`, () => libc.bindChecked<[string]>("int chroot(const char *)")(jail));
      process.chdir("/");
    }
    if (account)
      attempt("change user", () => this.#switchUser(account, keepCapSysTime ? 1 << CAP_SYS_TIME : 0));
  }

  #switchUser({ uid, gid }: Account, capabilities: number): void {
    const prctl = this.libc.bind<[number, number, 0, 0, 0]>("int prctl(int, long, long, long, long)");
    // This fails harmlessly past the last capability that the kernel has.
    for (let capability = 0; capability < MAX_CAPABILITIES; capability += 1)
      if (capability !== CAP_SYS_TIME) prctl(PR.dropFromBoundingSet, capability, 0, 0, 0);
    prctl(PR.setNoNewPrivileges, 1, 0, 0, 0);
    prctl(PR.setKeepCaps, 1, 0, 0, 0);
    this.libc.bindChecked<[number]>("int setgid(uint32_t)")(gid);
    this.libc.bindChecked<[number]>("int setuid(uint32_t)")(uid);
    const setCapabilities = this.libc.bindChecked<[Uint32Array, Uint32Array]>("int capset(void *, void *)");
    setCapabilities(
      Uint32Array.of(CAPABILITY_VERSION_3, 0),
      Uint32Array.of(capabilities, capabilities, 0, 0, 0, 0),
    );
    prctl(PR.setKeepCaps, 0, 0, 0, 0);
  }

  /** Gives the calling thread real-time scheduling, with a priority from 1 to 99. */
  setPriority(priority: number): void {
    // musl's sched_setscheduler(3) always fails, because POSIX defines it for a whole process.
    const setScheduling = this.libc.bind<[bigint, number, Int32Array]>(
      "int pthread_setschedparam(void *, int, void *)",
    );
    const thread = this.libc.bind<[], bigint>("void *pthread_self()")();
    const errno = setScheduling(thread, SCHED_FIFO | SCHED_RESET_ON_FORK, Int32Array.of(priority));
    if (errno !== 0) throw systemError(errno);
  }

  /**
   * Fixes malloc's thresholds at their defaults, so that freed memory is returned to the kernel. Otherwise
   * glibc raises them as the process runs, and each of V8's threads then keeps a megabyte that it has freed.
   */
  returnFreedMemory(): void {
    try {
      const mallopt = this.libc.bind<[number, number]>("int mallopt(int, int)");
      for (const option of [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD])
        mallopt(option, DEFAULT_MALLOC_THRESHOLD_BYTES);
    } catch {
      // musl has no mallopt(3), and does not need it.
    }
  }

  /** Returns a function that logs one line at a syslog level. */
  openSyslog(name: string): (level: number, message: string) => void {
    // openlog(3) keeps the pointer, so the name is copied to memory that is never freed.
    const ident = this.libc.bind<[string], bigint>("void *strdup(const char *)")(name);
    this.libc.bind<[bigint, number, number], void>("void openlog(void *, int, int)")(
      ident,
      LOG_OPTIONS,
      LOG_DAEMON,
    );
    const syslog = this.libc.bind<[number, "%s", "str", string], void>("void syslog(int, const char *, ...)");
    return (level, message) => syslog(level, "%s", "str", message);
  }

  /** Returns a function that sends sd_notify(3) lines to `path`. It connects now, before a chroot. */
  openNotifier(path: string): (state: string) => void {
    const descriptor = this.libc.bindChecked<[number, number, number]>("int socket(int, int, int)")(
      AF_UNIX,
      DATAGRAM_SOCKET,
      0,
    );
    const address = unixSocketAddress(path);
    try {
      this.libc.bindChecked<[number, Buffer, number]>("int connect(int, void *, int)")(
        descriptor,
        address,
        address.length,
      );
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
    const write = this.libc.bind<[number, Buffer, number]>("long write(int, void *, size_t)");
    return (state) => {
      write(descriptor, Buffer.from(state), Buffer.byteLength(state));
    };
  }
}
