import { expect, test } from "vitest";
import { ENTRIES, library } from "../support/consumer.js";
import { has } from "../support/needs.js";
import { loadFixture, saveFixture } from "../support/replay.js";
import { declaredNames } from "../support/surface/exports.js";
import { DOCUMENTS, membersOf, surroundings, WITHOUT_JSON } from "../support/surface/json.js";
import { describePrograms, namesOfProgram } from "../support/surface/programs.js";

const [programs, environment] = await Promise.all([describePrograms(), surroundings()]);

/** Recording only adds names. Removing one that programs may rely on requires editing the fixture by hand. */
function expectListed(fixture, found) {
  const rows = (lists) =>
    Object.entries(lists).flatMap(([owner, names]) => [owner, ...names.map((name) => `${owner}: ${name}`)]);
  const before = loadFixture(fixture);
  const owners = Object.keys({ ...before, ...found }).sort();
  const merged = (owner) => [...new Set([...(before[owner] ?? []), ...(found[owner] ?? [])])].sort();
  saveFixture(fixture, Object.fromEntries(owners.map((owner) => [owner, merged(owner)])));
  const listed = new Set(rows(loadFixture(fixture)));
  const present = new Set(rows(found));
  expect(
    [...listed].filter((row) => !present.has(row)),
    "these names were removed, which breaks programs that use them",
  ).toEqual([]);
  expect(
    [...present].filter((row) => !listed.has(row)),
    "these names are new; if they are permanent, record them with RECORD=1 npx vitest run --project unit surface",
  ).toEqual([]);
}

test.for(["mts", "cts"])("every export is listed, and has types in a project of .%s files", (suffix) => {
  const { errors, names } = declaredNames(suffix);
  expect(errors).toEqual([]);
  expectListed("surface-exports", names);
  for (const entry of ENTRIES)
    expect(Object.keys(library(entry.split("/")[1] ?? "index")).sort()).toEqual(
      names[entry].flatMap((row) => /^value (\w+)$/.exec(row)?.[1] ?? []).sort(),
    );
});

test("every flag and command is listed", () => {
  expectListed(
    "surface-commands",
    Object.fromEntries(programs.map((each) => [each.name, namesOfProgram(each)])),
  );
});

// ntptime and the kerninfo commands read the kernel's clock.
test.runIf(has("Linux's system calls"))("every JSON member is listed", async () => {
  const jsonPrograms = programs.filter(({ flags }) => flags.some(({ long }) => long === "--json"));
  expect(Object.keys(DOCUMENTS).sort()).toEqual(jsonPrograms.map(({ name }) => name).sort());
  const found = {};
  const outputs = await Promise.all(
    jsonPrograms.map((program) => DOCUMENTS[program.name](program, environment)),
  );
  for (const [index, program] of jsonPrograms.entries()) {
    const documents = outputs[index];
    const succeeded = documents.flatMap(({ ok, command }) => (ok ? command : []));
    expect
      .soft(
        program.rows.filter(({ name }) => ![...succeeded, ...WITHOUT_JSON].includes(name)),
        JSON.stringify(documents.filter(({ ok }) => !ok)),
      )
      .toEqual([]);
    for (const document of documents)
      for (const member of membersOf(document)) {
        const owner = member.startsWith(".result.") ? `${program.name} ${document.command}` : program.name;
        found[owner] = [...(found[owner] ?? []), member];
      }
  }
  expectListed("surface-json", found);
});
