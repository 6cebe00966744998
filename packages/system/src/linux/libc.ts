import { realpathSync } from "node:fs";
import { describeError } from "@ntpkit/text";

type Koffi = typeof import("koffi");

/** The structures in this folder are laid out as on these. */
const ARCHITECTURES = ["x64", "arm64", "riscv64", "loong64"];

/** The C library, through koffi. */
export class Libc {
  readonly #library: ReturnType<Koffi["load"]>;

  constructor(readonly koffi: Koffi) {
    this.#library = koffi.load(null);
  }

  /** A function by its C prototype. */
  declare<Args extends unknown[], Result = number>(prototype: string): (...args: Args) => Result {
    return this.#library.func(prototype) as (...args: Args) => Result;
  }

  /** As {@link declare}, for one that fails with -1 and errno. It throws as Node.js's own calls do. */
  checked<Args extends unknown[]>(prototype: string): (...args: Args) => number {
    const call = this.declare<Args>(prototype);
    return (...args) => {
      const result = call(...args);
      if (result !== -1) return result;
      const errno = -this.koffi.errno();
      const { getSystemErrorMap } = process.getBuiltinModule("node:util");
      const [code, message] = getSystemErrorMap().get(errno) ?? [`E${-errno}`, `system error ${-errno}`];
      throw Object.assign(new Error(message), { code, errno });
    };
  }
}

/** Returns the reason where it cannot be had. */
export function loadLibc(): Libc | string {
  const { endianness } = process.getBuiltinModule("node:os");
  if (process.platform !== "linux" || !ARCHITECTURES.includes(process.arch) || endianness() !== "LE") {
    return "this is not 64-bit Linux";
  }
  try {
    const load = process.getBuiltinModule("node:module").createRequire(import.meta.url);
    // After a stat of a pipe, Node.js's resolver stops following links, and koffi loses its binary.
    return new Libc(load(realpathSync.native(load.resolve("koffi"))) as Koffi);
  } catch (error) {
    return `the koffi package does not load: ${describeError(error).split("\n")[0]}`;
  }
}
