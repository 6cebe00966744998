import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const table = read("docs", "architecture.md")
  .split("\n\n")
  .find((block) => block.startsWith("| Row"));
const ROWS = new Map(
  [...table.matchAll(/^\| (\d+) \| `([\w-]+)`/gm)].map(([, row, name]) => [name, Number(row)]),
);
const foldersIn = (group) => readdirSync(join(ROOT, group)).map((name) => [group, name]);

function importsOf(group, name) {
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

test("the page lists every package", () => {
  expect([...ROWS.keys()].sort()).toEqual(readdirSync(join(ROOT, "packages")));
});

test.for([...foldersIn("packages"), ...foldersIn("apps")])(
  "%s/%s imports only from rows above its own",
  ([group, name]) => {
    const row = group === "apps" ? Number.POSITIVE_INFINITY : ROWS.get(name);
    const imports = [...new Set(importsOf(group, name))];
    const ours = imports.filter((id) => /^(?:@ntpkit\/|\.)/.test(id));
    expect(ours.filter((id) => !(ROWS.get(id.replace("@ntpkit/", "")) < row))).toEqual([]);
    const { dependencies = {} } = JSON.parse(read(group, name, "package.json"));
    expect(
      Object.keys(dependencies)
        .filter((id) => id.startsWith("@ntpkit/"))
        .sort(),
    ).toEqual(ours.sort());
    expect(imports.includes("koffi")).toBe(name === "system");
  },
);

test.for(["engine", "packet", "mode6", "mode7", "chrony", "http-time"])(
  "%s does no I/O of Node.js's",
  (name) => {
    expect(importsOf("packages", name).filter((id) => /^node:(?!crypto)|system$/.test(id))).toEqual([]);
  },
);

test("each promise of the security page names a test that is there", () => {
  const named = [...read("docs", "security.md").matchAll(/`([\w/.-]+\.ts)`: `(.+)` \|/g)];
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter(([, file, title]) => !read(file).includes(title)).map(([row]) => row)).toEqual([]);
});
