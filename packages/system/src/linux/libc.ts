import { realpathSync } from "node:fs";
import { describeError } from "@ntpkit/text";

type Koffi = typeof import("koffi");

/** The architectures on which the C structures have the layouts that this directory assumes. */
const SUPPORTED_ARCHITECTURES = ["x64", "arm64", "riscv64", "loong64"];

/** Makes an error with `code` and `errno`, like Node.js's own system errors, from C's errno. */
export function systemError(errno: number): Error {
  const { getSystemErrorMap } = process.getBuiltinModule("node:util");
  const [code, message] = getSystemErrorMap().get(-errno) ?? [`E${errno}`, `system error ${errno}`];
  return Object.assign(new Error(message), { code, errno: -errno });
}

/** Calls the C library through the koffi FFI package. */
export class Libc {
  readonly #library: ReturnType<Koffi["load"]>;

  constructor(readonly koffi: Koffi) {
    this.#library = koffi.load(null);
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
  if (
    process.platform !== "linux" ||
    !SUPPORTED_ARCHITECTURES.includes(process.arch) ||
    endianness() !== "LE"
  ) {
    return "this is not 64-bit Linux";
  }
  try {
    const load = process.getBuiltinModule("node:module").createRequire(import.meta.url);
    // The path is resolved here because, after a stat of a pipe, Node.js's module resolver stops following
    // symbolic links, and koffi then cannot find its native binary.
    return new Libc(load(realpathSync.native(load.resolve("koffi"))) as Koffi);
  } catch (error) {
    return `the koffi package could not be loaded: ${describeError(error).split("\n")[0]}`;
  }
}
