import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bundle } from "../../scripts/bundle.js";
import { ours, preloading, ROOT, run, scratch } from "../support/process.js";

/** Builds main.ts as the commands are built, and returns a function that runs it. */
async function buildCommand(files) {
  const { path, write } = scratch();
  for (const directory of ["bin", "lib", "a", "b"]) mkdirSync(path(directory));
  for (const [name, text] of Object.entries(files)) write(name, text);
  await bundle({
    name: "sample",
    entryFile: path("main.ts"),
    outDirectory: path("lib"),
    constants: { NTPKIT_VERSION: "1.2.3" },
  });
  const launcher = readFileSync(join(ROOT, "scripts/launcher.cjs"), "utf8");
  write("bin/sample.cjs", launcher.replace("ENTRY_CHUNK", "sample.js"));
  return (...args) => run(process.execPath, [path("bin/sample.cjs"), ...args]);
}

test("dynamic imports of two files with the same name load both", async () => {
  const sample = await buildCommand({
    "a/why.ts": 'export const name = "a";',
    "b/why.ts": 'export const name = "b";',
    "main.ts": 'console.log((await import("./a/why.js")).name, (await import("./b/why.js")).name);',
  });
  expect((await sample()).stdout).toBe("a b\n");
});

test("a module that is imported statically and dynamically runs once, so instanceof works", async () => {
  const sample = await buildCommand({
    "common.ts": 'console.log("loaded"); export class Timeout extends Error {}',
    "a/lazy.ts": 'import { Timeout } from "../common.js"; export const error = new Timeout();',
    "main.ts": `import { Timeout } from "./common.js";
      console.log((await import("./a/lazy.js")).error instanceof Timeout);`,
  });
  expect((await sample()).stdout).toBe("loaded\ntrue\n");
});

test("a bug is reported as an internal error, and -d adds TypeScript files and lines", async () => {
  const sample = await buildCommand({
    "common.ts": "\n\nexport const readX = (point?: { x: number }): number => point!.x;",
    "a/lazy.ts": 'import { readX } from "../common.js";\nexport const fail = (): number => readX();',
    "main.ts": `import { debugOptions, Program } from "@ntpkit/command-line";
      import { readX } from "./common.js";
      await new Program({ name: "sample", summary: "", operands: "", options: debugOptions() })
        .run(async () => readX({ x: 0 }) + (await import("./a/lazy.js")).fail());`,
  });
  const plain = await sample();
  expect(plain.status).toBe(1);
  expect(plain.stderr).toContain("sample: internal error in ntpkit 1.2.3: TypeError: Cannot read properties");
  expect(plain.stderr).not.toContain(" at ");
  expect((await sample("-d")).stderr).toMatch(/common\.ts:3:\d+.*\n.*a\/lazy\.ts:2:\d+.*\n.*main\.ts:4:\d+/);
});

test("a bug that is thrown while a command loads is reported with its TypeScript file", async () => {
  const env = preloading('Object.fromEntries = () => { throw new TypeError("planted"); }');
  const { status, stderr } = await ours("ntpq", ["--version"], { env });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^internal error in ntpkit \S+: TypeError: planted\n.*packages\/\S+\.ts:\d+/s);
});

test("a command whose work can never finish fails, and does not exit with status 0", async () => {
  const sample = await buildCommand({
    "main.ts": `import { Program } from "@ntpkit/command-line";
      await new Program({ name: "sample", summary: "", operands: "", options: [] }).run(() => new Promise(() => {}));`,
  });
  expect(await sample()).toMatchObject({ status: 1, stderr: expect.stringContaining("internal error") });
});
