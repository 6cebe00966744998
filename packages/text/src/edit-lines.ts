import { LINE_END, utf16Order } from "./text-file.js";

/**
 * Changes some lines of a file, counted from 0 as `splitLines` has them, and adds others at its end. The rest keeps
 * its bytes, and the new lines take on the file's encoding and line ends.
 */
export function editLines(
  bytes: Buffer,
  changes: ReadonlyMap<number, (line: string) => string>,
  added: readonly string[],
): Buffer {
  const order = utf16Order(bytes);
  const encoding = order ? "utf16le" : "latin1";
  const swapped = (data: Buffer): Buffer =>
    order === "be" ? Buffer.from(data.subarray(0, data.length & ~1)).swap16() : data;
  const whole = swapped(bytes).toString(encoding);
  const [mark = ""] = /^(?:\ufeff|\xef\xbb\xbf)/.exec(whole) ?? [];
  const dosEnd = whole.endsWith("\x1a") ? "\x1a" : "";
  // Lines and their ends, in turn.
  const parts = whole
    .slice(mark.length, whole.length - dosEnd.length)
    .split(new RegExp(`(${LINE_END.source})`));
  const end = parts[1] ?? "\n";
  const kept = parts.map((part, index) => changes.get(index / 2)?.(part) ?? part);
  const more = added.map((line) => (order ? line : Buffer.from(line).toString("latin1")) + end);
  const gap = added.length > 0 && parts.at(-1) !== "" ? end : "";
  return swapped(Buffer.from(mark + kept.join("") + gap + more.join("") + dosEnd, encoding));
}
