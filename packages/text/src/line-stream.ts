import { InputError } from "./problem.js";
import { decodeEightBit, utf16Order, withoutMarks } from "./text-file.js";

/** In bytes, or in UTF-16's units. No command comes near it. */
const LONGEST_LINE = 1 << 20;

interface Piece {
  /** Unless it is UTF-16, each character stands for a byte. */
  readonly units: string;
  readonly isUtf16: boolean;
}

async function* piecesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Piece> {
  let order: "le" | "be" | "none" | undefined;
  let held = Buffer.alloc(0);
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    // It takes two bytes to tell, but someone who has only pressed Enter awaits a prompt.
    if (!order && held.length < 2 && held[0] !== 0x0a) continue;
    order ??= utf16Order(held) ?? "none";
    const isUtf16 = order !== "none";
    const whole = held.subarray(0, isUtf16 ? held.length & ~1 : held.length);
    held = held.subarray(whole.length);
    if (order === "be") whole.swap16();
    yield { units: whole.toString(isUtf16 ? "utf16le" : "latin1"), isUtf16 };
  }
  if (!order) yield { units: held.toString("latin1"), isUtf16: false };
}

/**
 * Each line of a stream as soon as it ends, in the encodings and with the line ends that a file may
 * have. Throws an {@link InputError}, which names `file`, as soon as a line is too long.
 */
export async function* streamLines(chunks: AsyncIterable<Uint8Array>, file: string): AsyncGenerator<string> {
  let [pending, line, isAfterReturn, isUtf16] = ["", 1, false, false];
  const decoded = (units: string): string =>
    withoutMarks(isUtf16 ? units : decodeEightBit(Buffer.from(units, "latin1")).text);
  for await (const piece of piecesOf(chunks)) {
    if (piece.units === "") continue;
    isUtf16 = piece.isUtf16;
    const units = isAfterReturn ? piece.units.replace(/^\n/, "") : piece.units;
    isAfterReturn = piece.units.endsWith("\r");
    for (const [index, part] of units.split(/\r{0,3}\n|\r/).entries()) {
      if (index > 0) {
        yield decoded(pending);
        [pending, line] = ["", line + 1];
      }
      pending += part;
      if (pending.length > LONGEST_LINE) {
        const message = `the line is longer than ${LONGEST_LINE >> 20} MiB, so reading stops here`;
        throw new InputError([{ file, line, message }]);
      }
    }
  }
  // DOS ends a file with this mark.
  const last = pending.endsWith("\x1a") ? pending.slice(0, -1) : pending;
  if (last !== "") yield decoded(last);
}
