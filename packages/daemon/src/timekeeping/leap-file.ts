import { createHash } from "node:crypto";
import type { LeapTable } from "@ntpkit/engine";
import { UNIX_EPOCH } from "@ntpkit/packet";
import { InputError, splitLines } from "@ntpkit/text";

/** The IERS's and NIST's leap-seconds.list. Throws an {@link InputError}. */
export function parseLeapFile(text: string, file: string, checkHash: boolean): LeapTable {
  const entries: LeapTable["entries"][number][] = [];
  const hash = createHash("sha1");
  let expires: number | undefined;
  let claimed: string | undefined;
  const fault = (message: string, line?: number): InputError => new InputError([{ file, line, message }]);

  for (const [index, content] of splitLines(text).entries()) {
    const line = content.trim();
    const [, mark, stamp] = /^#([$@])\s*(\d+)/.exec(line) ?? [];
    if (stamp) hash.update(stamp);
    if (mark === "@") expires = Number(stamp) - UNIX_EPOCH;
    // Some publishers drop each word's leading zeros.
    if (/^#h\s/.test(line))
      claimed = line
        .toLowerCase()
        .split(/\s+/)
        .slice(1)
        .map((word) => word.padStart(8, "0"))
        .join("");
    if (line === "" || line.startsWith("#")) continue;

    const [, time, offset] = /^(\d{1,11})\s+(\d{1,4})\s*(?:#.*)?$/.exec(line) ?? [];
    if (!time || !offset) throw fault("this is not a time and an offset from TAI", index + 1);
    const entry = { at: Number(time) - UNIX_EPOCH, taiOffset: Number(offset) };
    if (entry.at <= (entries.at(-1)?.at ?? 0)) throw fault("the times are out of order", index + 1);
    entries.push(entry);
    hash.update(time + offset);
  }
  if (entries.length === 0 || expires === undefined)
    throw fault("has no leap seconds, or no expiry date (#@)");
  if (checkHash && claimed !== hash.digest("hex"))
    throw fault(claimed ? "does not match its hash (#h)" : "has no hash (#h); ignorehash allows that");
  return { entries, expires };
}

export const expiryMessage = (path: string): string =>
  `${path} has expired; leap seconds come from the sources instead`;
