// Coverage-guided fuzzing of targets.ts: an input that reaches new code is kept, and changed further.
// The corpus grows in node_modules/.cache/fuzz. Add each failure to finds.ts once it is fixed.
//
//   usage: npm run fuzz -- [SECONDS_EACH [TARGET ...]]
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { loadInstrumented } from "./instrument.js";
import { mutate, pick, stretch } from "./mutate.js";

/** This much CPU means a loop or a pattern that is worse than linear. */
const SLOW_MICROSECONDS = 500_000;
const work = resolve("node_modules", ".cache", "fuzz");
mkdirSync(work, { recursive: true });
const { TARGETS, seedsOf, attempt, cleanUp, hits, words } = await loadInstrumented(join(work, "targets.cjs"));
process.on("exit", cleanUp);

/** Whether a counter has reached a power of two that `seen` lacks. Clears the counters. */
function isNew(seen) {
  let found = false;
  const quads = new Int32Array(hits.buffer);
  for (let quad = 0; quad < quads.length; quad += 1) {
    for (let at = 4 * quad; quads[quad] !== 0; hits[at++] = 0) {
      const bit = (1 << (32 - Math.clz32(hits[at]))) >> 1;
      found ||= (seen[at] & bit) !== bit;
      seen[at] |= bit;
    }
  }
  return found;
}

function fuzz(name, seconds) {
  const folder = join(work, name);
  mkdirSync(folder, { recursive: true });
  const waiting = [...seedsOf(name), ...readdirSync(folder).map((file) => readFileSync(join(folder, file)))];
  const [corpus, seen, failures] = [[waiting[0]], new Uint8Array(hits.length), new Map()];
  let runs = 0;
  hits.fill(0);
  for (const end = performance.now() + seconds * 1000; performance.now() < end; runs += 1) {
    // A quarter of the time goes to long inputs.
    const isLong = waiting.length === 0 && performance.now() % 2000 < 500;
    const input =
      waiting.pop() ?? (isLong ? stretch(pick(corpus)) : mutate(pick(corpus), pick(corpus), words));
    try {
      const before = process.cpuUsage();
      attempt(name, Buffer.from(input));
      if (process.cpuUsage(before).user > SLOW_MICROSECONDS) throw new Error("too slow");
      if (isLong) hits.fill(0);
      if (!isNew(seen)) continue;
      corpus.push(input);
      writeFileSync(join(folder, createHash("sha1").update(input).digest("hex")), input);
    } catch (error) {
      const place =
        error.message === "too slow" ? ` (${failures.size})` : /\n +at .*\n.*/.exec(error.stack)?.[0];
      if (!(failures.get(place)?.input.length <= input.length)) failures.set(place, { error, input });
      hits.fill(0);
    }
  }
  console.log(
    `${name}: ${runs} runs, ${corpus.length} inputs kept, ${seen.filter(Boolean).length} places reached`,
  );
  for (const [place, { error, input }] of failures) {
    console.log(
      `  FAILED ${JSON.stringify(error.message)}${place}\n  input, in Latin-1: ${JSON.stringify(input.toString("latin1").replace(/(.{1,12}?)\1{500,}/s, "«$1 …»"))}`,
    );
    process.exitCode = 1;
  }
}

const [seconds = "20", ...chosen] = process.argv.slice(2);
if (!/^[1-9]\d*$/.test(seconds) || !chosen.every((name) => Object.hasOwn(TARGETS, name))) {
  console.error(
    `usage: npm run fuzz -- [SECONDS_EACH [TARGET ...]]\ntargets: ${Object.keys(TARGETS).join(" ")}`,
  );
  process.exit(2);
}
for (const name of chosen.length > 0 ? chosen : Object.keys(TARGETS)) fuzz(name, Number(seconds));
