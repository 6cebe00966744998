// The bytecode that scripts/launcher.cjs loads. It suits only the Node.js that made it, so a package's
// own Node.js runs this file, on a directory of bundles.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";

/**
 * @param {string} code
 * @param {string} filename The cache records this, and stack traces show it.
 */
export function compileBytecode(code, filename) {
  setFlagsFromString("--no-lazy");
  const script = new Script(code, { filename });
  // The cache records the flags, and is refused under others.
  setFlagsFromString("--lazy");
  // The launcher uses only a cache that ends with its own versions.
  return Buffer.concat([script.createCachedData(), Buffer.from(JSON.stringify(process.versions))]);
}

if (process.argv[1] === import.meta.filename) {
  const directory = process.argv[2] ?? ".";
  for (const name of readdirSync(directory).filter((each) => each.endsWith(".js")))
    writeFileSync(
      join(directory, `${name}.cache`),
      compileBytecode(readFileSync(join(directory, name), "utf8"), name),
    );
}
