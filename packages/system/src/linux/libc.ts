import { type Koffi, loadKoffi } from "../koffi.js";
import { WORD_BYTES } from "./structures.js";

/** The architectures on which the C structures have the layouts that this directory assumes. */
const SUPPORTED_ARCHITECTURES = ["x64", "arm64", "arm", "riscv64", "loong64"];

/** Makes an error with `code` and `errno`, like Node.js's own system errors, from C's errno. */
export function systemError(errno: number): Error {
  const { getSystemErrorMap } = process.getBuiltinModule("node:util");
  const [code, message] = getSystemErrorMap().get(-errno) ?? [`E${errno}`, `system error ${errno}`];
  return Object.assign(new Error(message), { code, errno: -errno });
}

/**
 * The functions that take a time. On a 32-bit system the usual names take a 32-bit `time_t`, which ends in
 * 2038. These take the same structures as on a 64-bit system, whatever Node.js itself was built with.
 */
export const TIME_FUNCTIONS =
  WORD_BYTES === 4
    ? { clockGettime: "__clock_gettime64", adjtimex: "___adjtimex64" }
    : { clockGettime: "clock_gettime", adjtimex: "adjtimex" };

/** Calls the C library through the koffi FFI package. */
export class Libc {
  readonly #library: ReturnType<Koffi["load"]>;

  constructor(readonly koffi: Koffi) {
    this.#library = koffi.load(null);
  }

  has(functionName: string): boolean {
    try {
      this.bind(`void ${functionName}()`);
      return true;
    } catch {
      return false;
    }
  }

  /** Binds a function, given its C prototype. */
  bind<Args extends unknown[], Result = number>(prototype: string): (...args: Args) => Result {
    return this.#library.func(prototype) as (...args: Args) => Result;
  }

  /**
   * Like {@link bind}, for a function that returns -1 and sets errno on failure. The bound function
   * throws a {@link systemError}.
   */
  bindChecked<Args extends unknown[]>(prototype: string): (...args: Args) => number {
    const call = this.bind<Args>(prototype);
    return (...args) => {
      const result = call(...args);
      if (result !== -1) return result;
      throw systemError(this.koffi.errno());
    };
  }
}

/** Loads the C library. If that is not possible, returns the reason as text. */
export function loadLibc(): Libc | string {
  const { endianness } = process.getBuiltinModule("node:os");
  if (process.platform !== "linux") return "this is not Linux";
  if (!SUPPORTED_ARCHITECTURES.includes(process.arch) || endianness() !== "LE")
    return `ntpkit makes no system calls on this processor (${process.arch})`;
  const koffi = loadKoffi();
  if (typeof koffi === "string") return koffi;
  const libc = new Libc(koffi);
  if (WORD_BYTES === 4 && !libc.has(TIME_FUNCTIONS.adjtimex))
    return "a 32-bit system needs glibc 2.34 or later, which has 64-bit time";
  return libc;
}
