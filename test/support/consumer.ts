import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { ROOT, run, scratch } from "./process.js";

/** A project that has ntpkit as a dependency. */
export function consumer() {
  const project = scratch();
  mkdirSync(project.path("node_modules"));
  symlinkSync(ROOT, project.path("node_modules/ntpkit"));
  symlinkSync(join(ROOT, "test/node_modules/ntp-time-sync"), project.path("node_modules/ntp-time-sync"));
  let count = 0;
  const runScript = (code) =>
    run(process.execPath, [project.write(`${count++}.${code.includes("require(") ? "cjs" : "mjs"}`, code)], {
      cwd: project.folder,
    });
  return { ...project, runScript };
}

/** A built library, by its subpath. */
export const library = (name) => createRequire(import.meta.url)(join(ROOT, "dist", `${name}.js`));

/** What a program can import, such as `ntpkit/packet`. */
export const ENTRIES = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => `ntpkit${path.slice(1)}`);
