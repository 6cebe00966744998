import { realpathSync } from "node:fs";
import { describeError } from "@ntpkit/text";
import { RUNTIME } from "./runtime.js";

export type Koffi = typeof import("koffi");

/** Loads the FFI package. If that is not possible, returns the reason as text. */
export function loadKoffi(): Koffi | string {
  // Bun aborts when koffi polls a descriptor, and Deno's node:fs refuses one that it did not open.
  if (RUNTIME !== "Node.js") return `that needs Node.js, and this is ${RUNTIME}`;
  try {
    const load = process.getBuiltinModule("node:module").createRequire(import.meta.url);
    // The path is resolved here because, after a stat of a pipe, Node.js's module resolver stops following
    // symbolic links, and koffi then cannot find its native binary.
    return load(realpathSync.native(load.resolve("koffi"))) as Koffi;
  } catch (error) {
    return `the koffi package could not be loaded: ${describeError(error).split("\n")[0]}`;
  }
}
