import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { type Timestamp, timestamp } from "@ntpkit/packet";

let pool: Buffer = Buffer.alloc(0);

/** Reading the device spares a short run the loading of node:crypto. */
function drawRandom(): Buffer {
  const bytes = Buffer.alloc(256);
  try {
    const descriptor = openSync("/dev/urandom", "r");
    const isFilled =
      fstatSync(descriptor).isCharacterDevice() && readSync(descriptor, bytes) === bytes.length;
    closeSync(descriptor);
    if (isFilled) return bytes;
  } catch {
    // Windows and a jail have none.
  }
  return process.getBuiltinModule("node:crypto").randomFillSync(bytes);
}

/** 64 unguessable bits for a request's transmit field. */
export function randomNonce(): Timestamp {
  if (pool.length === 0) pool = drawRandom();
  const nonce = timestamp(pool.readBigUInt64BE());
  pool = pool.subarray(8);
  return nonce;
}
