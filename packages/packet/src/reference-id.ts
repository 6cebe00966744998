import { type Address, addressBytes } from "./address.js";
import { viewOf } from "./layout.js";

function bytesOf(id: number): number[] {
  return [24, 16, 8, 0].map((shift) => (id >>> shift) & 0xff);
}

/** The reference ID that spells up to four characters, such as "GPS" or "RATE". */
export function referenceIdOfText(text: string): number {
  return [0, 1, 2, 3].reduce((id, index) => id * 256 + (text.charCodeAt(index) & 0xff), 0);
}

/** An IPv4 address, or the first word of an IPv6 address's MD5 digest (RFC 5905 section 7.3). */
export function referenceIdOfAddress(address: Address): number {
  const bytes = addressBytes(address);
  if (bytes.length === 4) return viewOf(bytes).getUint32(0);
  const firstWord = (hash: string): number =>
    process.getBuiltinModule("node:crypto").createHash(hash).update(bytes).digest().readUInt32BE(0);
  try {
    return firstWord("md5");
  } catch {
    // In FIPS mode there is no MD5. Only the finding of loops needs both ends to agree.
    return firstWord("sha256");
  }
}

/** 127.127.1.1, which chrony gives its own clock at every stratum. */
export const CHRONY_LOCAL_ID = 0x7f7f0101;

/** The characters up to the first NUL. They come from a stranger, and need not be printable. */
export function referenceText(id: number): string {
  return id === CHRONY_LOCAL_ID ? "LOCL" : String.fromCharCode(...bytesOf(id)).replace(/\0.*/s, "");
}

export function referenceAddress(id: number): string {
  return bytesOf(id).join(".");
}
