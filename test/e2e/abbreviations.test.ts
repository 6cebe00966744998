import { join } from "node:path";
import { expect, test } from "vitest";
import { bin, ours, ROOT, run } from "../support/process.js";
import { loadFixture } from "../support/replay.js";

const prefixesOf = (name) => [...name].map((_, index) => name.slice(0, index + 1));
const named = (names, prefix) =>
  names.includes(prefix) ? [prefix] : names.filter((name) => name.startsWith(prefix));

test.for(Object.entries(loadFixture("options-0.1.0")))(
  "each abbreviation of an option of %s 0.1.0 names that option still",
  async ([command, released]) => {
    const [[file, ...words], old] = [command.split(" "), released.split(" ")];
    const describe = ["-r", join(ROOT, "scripts/describe.cjs"), bin(file), ...words, "--help"];
    const { options } = JSON.parse((await run(process.execPath, describe)).stdout);
    const names = options.map(({ long }) => long.slice(2));
    expect(names).toEqual(expect.arrayContaining(old));
    for (const name of old) {
      const isContested = (prefix) =>
        named(old, prefix).join() === name && named(names, prefix).join() !== name;
      // Without its value, or with one that it does not take, an option is named in the error.
      const value = options[names.indexOf(name)].required ? "" : "=x";
      // --for is an option of its own, which takes the values of --format too.
      for (const prefix of prefixesOf(name).filter((each) => isContested(each) && each !== "for"))
        expect((await ours(file, [...words, `--${prefix}${value}`])).stderr).toMatch(
          new RegExp(`--${name} (<.*> needs a|takes no) value`),
        );
    }
  },
);

test.for(Object.entries(loadFixture("commands-0.1.0")))(
  "each prefix of a command of %s 0.1.0 names that command still",
  async ([program, released]) => {
    const rows = released.split(" ").map((row) => row.split(","));
    const meant = (prefix) =>
      rows
        .filter((row) => row.includes(prefix))
        .concat(rows.filter((row) => row.some((name) => name.startsWith(prefix))));
    const prefixes = [...new Set(rows.flat().flatMap(prefixesOf))].filter(
      (prefix) => meant(prefix).length === 1 || meant(prefix)[0].includes(prefix),
    );
    const { stdout } = await ours(program, ["--json", "127.0.0.1"], {
      input: prefixes.map((prefix) => `help ${prefix}`).join("\n"),
    });
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).result.commands[0]?.name),
    ).toEqual(prefixes.map((prefix) => meant(prefix)[0][0]));
  },
);
