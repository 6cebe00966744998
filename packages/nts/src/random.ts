import { viewOf } from "@ntpkit/packet";
import { copyBytes } from "@ntpkit/symmetric";

/** Drawn in bulk, since a server needs some for each packet. */
const pool = new DataView(new ArrayBuffer(16_384));
let left = 0;

export function writeRandom(view: DataView, at: number, count: number): void {
  if (left < count) left = process.getBuiltinModule("node:crypto").randomFillSync(pool).byteLength;
  left -= count;
  copyBytes(pool, left, view, at, count);
}

export function random(count: number): Uint8Array {
  const drawn = new Uint8Array(count);
  writeRandom(viewOf(drawn), 0, count);
  return drawn;
}
