/** @module-tag slow */
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { consumer, ENTRIES, library } from "../support/consumer.js";
import { timeServer } from "../support/daemon.js";
import { commands, ours, preloading, ROOT, run, scratch } from "../support/process.js";

const fileOf = (entry) => entry.split("/")[1] ?? "index";
const ALL_NAMES = ENTRIES.map((entry) => Object.keys(library(fileOf(entry))).sort());

/** A program that uses every entry, given the line that loads one. */
const program = (load, host) => `
  ${ENTRIES.map((entry, index) => load(`entry${index}`, entry)).join("\n")}
  const entries = [${ENTRIES.map((_, index) => `entry${index}`)}];
  const { query, NtpTimeSync, generateKey, encodePacket } = Object.assign({}, ...entries);
  const key = generateKey();
  Promise.all([query("${host}"), new NtpTimeSync({ servers: ["${host}"] }).getTime()]).then(([{ stratum }, { offset }]) =>
    console.log(JSON.stringify([entries.map((each) => Object.keys(each).sort()), stratum, offset > 1e5, key.verify(key.sign(encodePacket()))])));`;

const importing = (name, entry) => `import * as ${name} from "${entry}";`;
const requiring = (name, entry) => `const ${name} = require("${entry}");`;

async function bundled(contents, format, platform = "node") {
  const outfile = scratch().path(`program.${format === "esm" ? "mjs" : "cjs"}`);
  const stdin = { contents, resolveDir: consumer().folder };
  const { warnings } = await build({ stdin, bundle: true, platform, format, outfile, logLevel: "silent" });
  expect(warnings).toEqual([]);
  return outfile;
}

test.for([
  ["imports", "esm", importing],
  ["imports", "cjs", importing],
  ["requires", "esm", requiring],
  ["requires", "cjs", requiring],
])("a program that %s every entry runs as a bundle in %s", async ([, format, load]) => {
  const file = await bundled(program(load, (await timeServer({ offset: 300 })).host), format);
  const { stdout, stderr } = await run(process.execPath, [file]);
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual([ALL_NAMES, 1, true, true]);
});

test.for(["browser", "packet", "mode6", "mode7"])("ntpkit/%s bundles for a browser", async (name) => {
  await bundled(`export * from "ntpkit/${name}"`, "esm", "browser");
});

test("a command loads each of its parts once", async () => {
  const env = preloading(`const fs = process.getBuiltinModule("node:fs"), { readFileSync } = fs;
    fs.readFileSync = (path, ...rest) => (console.error(path), readFileSync(path, ...rest));`);
  const { stderr } = await ours("ntpq", commands("explain offset", "explain jitter"), { env });
  expect(stderr.match(/-entries-\w+\.js$/gm)).toHaveLength(1);
});

test("each ES build stands alone", async () => {
  const { path, write } = scratch();
  for (const name of ENTRIES.map(fileOf))
    copyFileSync(join(ROOT, "dist", `${name}.mjs`), path(`${name}.mjs`));
  const load = (name, entry) => importing(name, `./${fileOf(entry)}.mjs`);
  const file = write("program.mjs", program(load, (await timeServer({ offset: 300 })).host));
  expect(JSON.parse((await run(process.execPath, [file])).stdout)).toEqual([ALL_NAMES, 1, true, true]);
});

test.for([
  ["imports", "[await import(name), require(name)]"],
  ["requires", "[require(name), await import(name)]"],
])("both kinds of module get the same classes in a program that first %s", async ([, both]) => {
  const { stdout } = await consumer().runScript(`(async () => {
    for (const name of ["ntpkit", "ntpkit/time-sync"]) {
      const [a, b] = ${both};
      console.log(Object.keys(require(name)).every((each) => a[each] === b[each]));
    }
    console.log(await (await import("ntpkit")).query("not a host").catch((error) => error instanceof require("ntpkit").NtpError));
    const old = require("ntpkit/time-sync").NtpTimeSync.getInstance({ servers: ["127.0.0.1"] });
    console.log(old === (await import("ntpkit/time-sync")).NtpTimeSync.getInstance());
    delete require.cache[require.resolve("ntpkit/time-sync")];
    console.log(!(old instanceof require("ntpkit/time-sync").NtpTimeSync));
  })()`);
  expect(stdout).toBe("true\n".repeat(5));
});
