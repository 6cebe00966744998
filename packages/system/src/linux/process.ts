import { closeSync } from "node:fs";
import { describeError } from "@ntpkit/text";
import type { Libc } from "./libc.js";
import { AF_UNIX, localAddress } from "./socket-address.js";
import { DATAGRAM_SOCKET } from "./socket-features.js";

const CAP_SYS_TIME = 25;
const CAPABILITY_VERSION_3 = 0x20080522;
const PR = { setKeepCaps: 8, dropFromBoundingSet: 24, setNoNewPrivileges: 38 };
/** With SCHED_RESET_ON_FORK, so that a flood on the serving thread cannot keep this one waiting. */
const SCHED_FIFO = 1 | 0x40000000;
const MALLOC = { trimThreshold: -1, mmapThreshold: -3, usual: 128 * 1024 };
const LOG_DAEMON = 3 << 3;
/** LOG_PID | LOG_NDELAY: connect now, before a chroot hides /dev/log. */
const LOG_OPTIONS = 0x1 | 0x8;

export interface Account {
  readonly name: string | undefined;
  readonly uid: number;
  readonly gid: number;
}

/** The process's standing with Linux: privileges, priority, memory, syslog and systemd. */
export class LinuxProcess {
  constructor(private readonly libc: Libc) {}

  /** `user` or `user:group`, by name or number. */
  findAccount(text: string): Account {
    const [user = "", group] = text.split(":");
    // In `struct passwd` and `struct group` the numbers follow two pointers.
    const numbersOf = (call: string, key: string | number): Uint32Array | undefined => {
      const entry = this.libc.declare<[string | number], bigint | null>(
        `void *${call}(${typeof key === "string" ? "const char *" : "uint32_t"})`,
      )(key);
      return entry
        ? Uint32Array.from(this.libc.koffi.decode(entry, 16, "uint32_t", 2) as number[])
        : undefined;
    };
    const isNumber = (name: string): boolean => /^\d{1,9}$/.test(name);
    const [knownUid, usualGid] =
      (isNumber(user) ? numbersOf("getpwuid", Number(user)) : numbersOf("getpwnam", user)) ?? [];
    const uid = isNumber(user) ? Number(user) : knownUid;
    const gid =
      group === undefined ? usualGid : isNumber(group) ? Number(group) : numbersOf("getgrnam", group)?.[0];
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
   * Enters `jail` and becomes `account`. Capabilities belong to threads: the C library changes the
   * user of all of them, which strips each, and only this one keeps CAP_SYS_TIME.
   */
  confine(jail: string | undefined, account: Account | undefined, keepsClock: boolean): void {
    const { libc } = this;
    const attempt = (what: string, work: () => void): void => {
      try {
        work();
      } catch (error) {
        throw new Error(`cannot ${what}: ${describeError(error)}`);
      }
    };
    if (account) {
      const { name, gid } = account;
      attempt("change groups", () => {
        if (name === undefined) process.setgroups?.([gid]);
        else libc.checked<[string, number]>("int initgroups(const char *, uint32_t)")(name, gid);
      });
    }
    if (jail !== undefined) {
      attempt(`enter ${jail}`, () => libc.checked<[string]>("int chroot(const char *)")(jail));
      process.chdir("/");
    }
    if (account) attempt("change user", () => this.#become(account, keepsClock ? 1 << CAP_SYS_TIME : 0));
  }

  #become({ uid, gid }: Account, capabilities: number): void {
    const control = this.libc.declare<[number, number, 0, 0, 0]>("int prctl(int, long, long, long, long)");
    // This fails harmlessly past the last capability that the kernel has.
    for (let each = 0; each < 64; each += 1)
      if (each !== CAP_SYS_TIME) control(PR.dropFromBoundingSet, each, 0, 0, 0);
    control(PR.setNoNewPrivileges, 1, 0, 0, 0);
    control(PR.setKeepCaps, 1, 0, 0, 0);
    process.setgid?.(gid);
    process.setuid?.(uid);
    const setCapabilities = this.libc.checked<[Uint32Array, Uint32Array]>("int capset(void *, void *)");
    setCapabilities(
      Uint32Array.of(CAPABILITY_VERSION_3, 0),
      Uint32Array.of(capabilities, capabilities, 0, 0, 0, 0),
    );
    control(PR.setKeepCaps, 0, 0, 0, 0);
  }

  /** Real-time scheduling, from 1 to 99, for this thread. */
  setPriority(priority: number): void {
    this.libc.checked<[number, number, Int32Array]>("int sched_setscheduler(int, int, void *)")(
      0,
      SCHED_FIFO,
      Int32Array.of(priority),
    );
  }

  /** glibc raises these limits as a process runs, and then each of V8's threads keeps a megabyte that it has freed. */
  returnFreedMemory(): void {
    try {
      const setOption = this.libc.declare<[number, number]>("int mallopt(int, int)");
      for (const option of [MALLOC.trimThreshold, MALLOC.mmapThreshold]) setOption(option, MALLOC.usual);
    } catch {
      // musl has no such call, and needs none.
    }
  }

  /** Returns a function that logs one line at a syslog level. */
  openSyslog(name: string): (level: number, message: string) => void {
    // openlog(3) keeps the pointer.
    const kept = this.libc.declare<[string], bigint>("void *strdup(const char *)")(name);
    this.libc.declare<[bigint, number, number], void>("void openlog(void *, int, int)")(
      kept,
      LOG_OPTIONS,
      LOG_DAEMON,
    );
    const syslog = this.libc.declare<[number, "%s", "str", string], void>(
      "void syslog(int, const char *, ...)",
    );
    return (level, message) => syslog(level, "%s", "str", message);
  }

  /** Returns a function that sends sd_notify(3) lines to `path`. It connects now, before a chroot. */
  openNotifier(path: string): (state: string) => void {
    const descriptor = this.libc.checked<[number, number, number]>("int socket(int, int, int)")(
      AF_UNIX,
      DATAGRAM_SOCKET,
      0,
    );
    const address = localAddress(path);
    try {
      this.libc.checked<[number, Buffer, number]>("int connect(int, void *, int)")(
        descriptor,
        address,
        address.length,
      );
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
    const write = this.libc.declare<[number, Buffer, number]>("long write(int, void *, size_t)");
    return (state) => void write(descriptor, Buffer.from(state), Buffer.byteLength(state));
  }
}
