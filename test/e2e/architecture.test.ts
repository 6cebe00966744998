import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const readTable = (firstHeading) =>
  read("docs", "architecture.md")
    .split("\n\n")
    .find((block) => block.startsWith(`| ${firstHeading}`));
const ROWS = new Map(
  [...readTable("Row").matchAll(/^\| (\d+) \| `([\w-]+)`/gm)].map(([, row, name]) => [name, Number(row)]),
);
const listDirectories = (group) => readdirSync(join(ROOT, group)).map((name) => [group, name]);

function listImports(group, name) {
  const source = join(ROOT, group, name, "src");
  return readdirSync(source, { recursive: true })
    .filter((file) => /\.tsx?$/.test(file))
    .flatMap((file) =>
      [
        ...read(group, name, "src", file).matchAll(
          /(?:\bfrom |\bimport\(?\s*|getBuiltinModule\()"([^"\s]+)"/g,
        ),
      ].flatMap(([, id]) =>
        id.startsWith(".") && resolve(source, dirname(file), id).startsWith(source + sep) ? [] : id,
      ),
    );
}

test("docs/architecture.md lists every package", () => {
  expect([...ROWS.keys()].sort()).toEqual(readdirSync(join(ROOT, "packages")));
});

test.for([...listDirectories("packages"), ...listDirectories("apps")])(
  "%s/%s imports only from rows above its own",
  ([group, name]) => {
    const row = group === "apps" ? Number.POSITIVE_INFINITY : ROWS.get(name);
    const imports = [...new Set(listImports(group, name))];
    const internal = imports.filter((id) => /^(?:@ntpkit\/|\.)/.test(id));
    expect(internal.filter((id) => !(ROWS.get(id.replace("@ntpkit/", "")) < row))).toEqual([]);
    const { dependencies = {} } = JSON.parse(read(group, name, "package.json"));
    expect(
      Object.keys(dependencies)
        .filter((id) => id.startsWith("@ntpkit/"))
        .sort(),
    ).toEqual(internal.sort());
    expect(imports.includes("koffi")).toBe(name === "system");
  },
);

const DAEMON_SOURCE = join(ROOT, "packages", "daemon", "src");
/** The layer of each directory and top-level file of the daemon. */
const DAEMON_LAYERS = new Map(
  [...readTable("Layer").matchAll(/^\| (\d+) \|([^|]+)\|/gm)].flatMap(([, layer, names]) =>
    [...names.matchAll(/`([^`]+)`/g)].map(([, name]) => [name, Number(layer)]),
  ),
);

test("docs/architecture.md gives a layer to every directory and top-level file of the daemon", () => {
  expect([...DAEMON_LAYERS.keys()].sort()).toEqual(readdirSync(DAEMON_SOURCE).sort());
});

test("each of the daemon's files imports only from its own directory and from lower layers", () => {
  const getTopLevelName = (path) => relative(DAEMON_SOURCE, path).split(sep)[0].replace(/\.js$/, ".ts");
  const files = readdirSync(DAEMON_SOURCE, { recursive: true }).filter((file) => file.endsWith(".ts"));
  const violations = files.flatMap((file) => {
    const path = join(DAEMON_SOURCE, file);
    const importer = getTopLevelName(path);
    const isAllowed = (name) => name === importer || DAEMON_LAYERS.get(name) < DAEMON_LAYERS.get(importer);
    return [...readFileSync(path, "utf8").matchAll(/(?:\bfrom |\bimport\(?\s*)"(\.[^"]+)"/g)]
      .filter(([, id]) => !isAllowed(getTopLevelName(resolve(dirname(path), id))))
      .map(([, id]) => `${file} imports ${id}`);
  });
  expect(violations).toEqual([]);
});

test.for(["engine", "packet", "mode6", "mode7", "chrony", "http-time"])(
  "%s imports no I/O module",
  (name) => {
    expect(listImports("packages", name).filter((id) => /^node:(?!crypto)|system$/.test(id))).toEqual([]);
  },
);

test("each guarantee in docs/security.md names a test that exists", () => {
  const named = [...read("docs", "security.md").matchAll(/`([\w/.-]+\.ts)`: `(.+)` \|/g)];
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter(([, file, title]) => !read(file).includes(title)).map(([row]) => row)).toEqual([]);
});

test("no package but system asks which system it is on", () => {
  const asks = /process\.(?:platform|arch)\b|\b(?:platform|arch)\(\)|"(?:win32|darwin)"/;
  const files = [...listDirectories("packages"), ...listDirectories("apps")].flatMap(([group, name]) =>
    readdirSync(join(ROOT, group, name, "src"), { recursive: true })
      .filter((file) => name !== "system" && /\.tsx?$/.test(file))
      .map((file) => join(group, name, "src", file)),
  );
  expect(files.filter((file) => asks.test(read(file)))).toEqual([]);
});

test("no module exports a variable that it can reassign, which the build would copy only once", () => {
  const { stdout } = spawnSync(
    "grep",
    ["-rlE", "^export (let|var) ", "packages", "apps", "--include=*.ts", "--exclude-dir=node_modules"],
    { cwd: ROOT, encoding: "utf8" },
  );
  expect(stdout).toBe("");
});
