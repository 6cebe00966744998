export const below = (limit) => Math.floor(Math.random() * limit);
export const pick = (items) => items[below(items.length)];

const LONGEST = 4096;
const NUMBERS = ["0", "-1", "1e999", "0x", "65536", "4294967296", "NaN", ".5", "9".repeat(400)];
const MARKS = [...' ,="#\n\\/:%[]\0\x1b\u202e', "__proto__", "constructor"];

/** A few random changes. `other` is another input, and `words` are those that the code holds. */
export function mutate(input, other, words) {
  let bytes = input;
  for (let edits = 1 + below(4); edits > 0; edits -= 1) {
    const at = below(bytes.length + 1);
    const from = below(other.length);
    const wordEnd = at + bytes.toString("latin1", at).search(/\W|$/);
    const [end, added] = pick([
      () => [at + 1, Buffer.of(below(256))],
      () => [at + 1, Buffer.of(bytes[at] ^ (1 << below(8)))],
      () => [at + 4, Buffer.alloc(4, pick([0, 0x7f, 0x80, 0xff]))],
      () => [at + below(32), ""],
      () => [bytes.length, ""],
      () => [at, other.subarray(from, from + below(80))],
      () => [at, Buffer.concat(Array(below(100)).fill(bytes.subarray(at, at + below(12))))],
      () => [at, ` ${pick(words)} ${pick(["", ...NUMBERS])}`],
      () => [wordEnd, pick(pick([words, NUMBERS]))],
      () => [at, pick(MARKS)],
    ])();
    bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(end)]).subarray(
      0,
      LONGEST,
    );
  }
  return bytes;
}

/** One short run of the input, repeated to 64 kB: the longest reply, and a long line of a file. */
export function stretch(input) {
  const at = below(input.length + 1);
  const run = pick([
    input.subarray(at, at + 1),
    input.subarray(at, at + 1 + below(12)),
    pick(MARKS),
    pick([..." \r\t1"]),
  ]);
  return Buffer.concat([
    input.subarray(0, at),
    Buffer.alloc(65_000, run.length > 0 ? run : 0),
    Buffer.from(pick(["", "!"])),
    input.subarray(at),
  ]);
}
