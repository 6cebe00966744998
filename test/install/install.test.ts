// Installs the package as users do. It needs the npm registry, and runs nothing that sets a clock.
import { execFile } from "node:child_process";
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { timeServer } from "../support/daemon.js";
import { ROOT, run, scratch } from "../support/process.js";

const NEWEST_LTS = "node@26";
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const { folder, path, write } = scratch();
const TRAPS = scratch();
for (const name of ["cc", "c++", "gcc", "g++", "clang", "make", "cmake"])
  chmodSync(TRAPS.write(name, `#!/bin/sh\ntouch ${TRAPS.path("used")}; exit 1\n`), 0o755);

/** With the user's npm settings, but none of this checkout's tools, and no compiler. */
async function tool(cwd, file, ...args) {
  const PATH = [
    TRAPS.folder,
    ...process.env.PATH.split(":").filter((each) => !each.includes("node_modules")),
  ].join(":");
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?:package|lifecycle|config_(?:local_)?prefix)|^NODE_(?:ENV|PATH)$/.test(name),
  );
  mkdirSync(cwd, { recursive: true });
  return (await promisify(execFile)(file, args, { cwd, env: { ...Object.fromEntries(inherited), PATH } }))
    .stdout;
}

beforeAll(async () => {
  const files = (
    await tool(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
  ).split("\0");
  for (const file of files.filter((each) => each && existsSync(join(ROOT, each))))
    cpSync(join(ROOT, file), path(`source/${file}`));
  await tool(
    path("source"),
    "sh",
    "-c",
    "git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm test",
  );
  await tool(path("source"), "npm", "pack", "--pack-destination", folder);
});

const tarball = path(`ntpkit-${manifest.version}.tgz`);
const repository = `git+file://${path("source")}`;

async function expectCommands(bin, env) {
  for (const name of Object.keys(manifest.bin))
    expect(await run(join(bin, name), ["--version"], { env })).toEqual({
      status: 0,
      stdout: `${name} ${manifest.version} (ntpkit)\n`,
      stderr: "",
    });
  const demo = await run(join(bin, "ntpkit"), ["demo"], { env });
  expect([demo.status, demo.stdout], demo.stderr).toEqual([0, expect.stringMatching(/^\*127\.0\.0\./m)]);
  expect(demo.stdout + demo.stderr).not.toContain("koffi");
}

const USES = `import { query } from "ntpkit";
import { NtpTimeSync } from "ntpkit/time-sync";
import * as browser from "ntpkit/browser";
import * as handler from "ntpkit/handler";
query(HOST).then((reply) => {
  const offset: number = reply.offset;
  // @ts-expect-error
  const wrong: string = reply.offset;
  console.log(Math.round(offset / 100), typeof NtpTimeSync, [browser, handler].every((each) => Object.keys(each).length > 0));
});`;

async function expectLibraries(project, node = process.execPath) {
  const code = USES.replace("HOST", JSON.stringify((await timeServer({ offset: 300 })).host));
  for (const kind of ["m", "c"]) {
    write(`${project}/uses.${kind}ts`, code);
    const types = ["--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
    await tool(
      path(project),
      join(ROOT, "node_modules/.bin/tsc"),
      "--strict",
      "--module",
      "nodenext",
      ...types,
      `uses.${kind}ts`,
    );
    expect((await run(node, [path(`${project}/uses.${kind}js`)])).stdout).toBe("3 function true\n");
  }
}

describe.for([
  ["tarball", tarball],
  ["git", repository],
])("from %s", ([name, source]) => {
  test("in a project, the commands run and the libraries have types", async () => {
    await tool(path(name), "npm", "install", "--prefix", ".", source);
    await expectCommands(path(`${name}/node_modules/.bin`));
    await expectLibraries(name);
    expect(readFileSync(path(`${name}/node_modules/ntpkit/package.json`), "utf8")).not.toContain(
      "workspace:",
    );
    expect(existsSync(TRAPS.path("used"))).toBe(false);
  });
});

describe("the types", () => {
  const tools = join(ROOT, "test/node_modules");

  test("are found, and match the code, for every export and module setting", async () => {
    const { status, stdout } = await run(join(tools, ".bin/attw"), [
      tarball,
      "--no-definitely-typed",
      "--no-color",
    ]);
    expect([status, stdout]).toEqual([0, expect.stringContaining("No problems found")]);
  });

  describe("compile with TypeScript 5", () => {
    beforeAll(async () => {
      await tool(path("types/node_modules/ntpkit"), "tar", "-xzf", tarball, "--strip-components=1");
      cpSync(join(import.meta.dirname, "programs"), path("types"), { recursive: true });
      cpSync(path("types/current.ts"), path("types/current.mts"));
    });

    test.for([
      "--module commonjs --lib es2020,dom first-release.ts",
      "--module node16 --lib es2022,esnext.disposable,dom first-release.ts current.ts current.mts",
      "--module esnext --moduleResolution bundler --target es2022 --lib esnext,dom first-release.ts current.ts",
    ])("%s", async (flags) => {
      const args = ["--strict", "--noEmit", "--skipDefaultLibCheck", ...flags.split(" ")];
      const tsc = join(tools, "typescript5/bin/tsc");
      expect(await run(process.execPath, [tsc, ...args], { cwd: path("types") })).toMatchObject({
        stdout: "",
        status: 0,
      });
    });
  });
});

test("installed globally, it has its manual pages and systemd units", async () => {
  await tool(folder, "npm", "install", "--global", "--ignore-scripts", "--prefix", path("global"), tarball);
  await expectCommands(path("global/bin"));
  const installed = path("global/lib/node_modules/ntpkit");
  expect(
    readdirSync(join(installed, "dist/share/man"), { recursive: true })
      .filter((page) => /\.\d$/.test(page))
      .map((page) => `dist/share/man/${page}`)
      .sort(),
  ).toEqual(manifest.man.toSorted());
  expect(readdirSync(join(installed, "apps/ntp-wait/systemd"))).toEqual([
    "60-ntpkit-clocks.rules",
    "ntpkit-ntpd.service",
    "ntpkit-wait.service",
  ]);
});

test("on the newest LTS of Node.js", async () => {
  await tool(path("lts"), "npm", "install", "--prefix", ".", NEWEST_LTS, tarball);
  const bin = path("lts/node_modules/.bin");
  expect((await run(join(bin, "node"), ["--version"])).stdout).toContain(`v${NEWEST_LTS.slice(5)}.`);
  await expectCommands(bin, { PATH: `${bin}:${process.env.PATH}` });
  await expectLibraries("lts", join(bin, "node"));
});

test.for(["12.22.12", "22.2.0"])("on Node.js %s, a command says which versions it needs", async (version) => {
  await tool(path(version), "npm", "install", "--prefix", ".", `node@${version}`);
  // koffi's install script does not run on Node.js 12.
  await tool(path(version), "npm", "install", "--prefix", ".", "--ignore-scripts", tarball);
  const node = path(`${version}/node_modules/.bin/node`);
  expect(await run(node, [path(`${version}/node_modules/.bin/ntpq`), "--version"])).toEqual({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(new RegExp(`^ntpkit needs Node.js 20.19 .* is v${version};.*\\n$`)),
  });
});

test.for(["20.19.0", "22.3.0"])(
  "on Node.js %s, the oldest of its line that is supported",
  async (version) => {
    await tool(path(version), "npm", "install", "--prefix", ".", `node@${version}`, tarball);
    const bin = path(`${version}/node_modules/.bin`);
    await expectCommands(bin, { PATH: `${bin}:${process.env.PATH}` });
  },
);
