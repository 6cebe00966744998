import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { FINDS } from "./finds.js";
import { attempt, cleanUp, seedsOf, TARGETS } from "./targets.js";

afterAll(cleanUp);

const splice = (bytes, [at, removed, added]) =>
  Buffer.concat([
    bytes.subarray(0, at % (bytes.length + 1)),
    added,
    bytes.subarray((at % (bytes.length + 1)) + (removed ?? added.length)),
  ]);
const edit = fc.tuple(
  fc.nat(),
  fc.option(fc.nat(40), { freq: 2 }),
  fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.string().map((word) => Buffer.from(word)),
  ),
);

test.for(Object.keys(TARGETS))("%s: any bytes give a value or a typed error", (name) => {
  const seeds = seedsOf(name);
  expect(seeds.some((seed) => attempt(name, seed))).toBe(true);
  const damaged = fc
    .tuple(fc.constantFrom(...seeds), fc.array(edit, { maxLength: 4 }))
    .map(([seed, edits]) => edits.reduce(splice, seed));
  const random = fc.uint8Array({ maxLength: 300, size: "max" }).map((bytes) => Buffer.from(bytes));
  fc.assert(
    fc.property(fc.oneof(damaged, damaged, random), (bytes) => void attempt(name, bytes)),
    { seed: 123, numRuns: 1000 },
  );
});

test.for(FINDS)("%s: %s", ([name, , input, isTaken]) => {
  expect(attempt(name, Buffer.from(input, "latin1"))).toBe(isTaken);
});
