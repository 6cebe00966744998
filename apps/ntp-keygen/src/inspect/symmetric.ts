import { isDeepStrictEqual } from "node:util";
import {
  computeFingerprint,
  DAEMON_NAMES,
  formatKeyAddresses,
  KEY_FORMATS,
  type KeyFormat,
  type LoadResult,
  parseKeyFile,
  predictLoadResult,
} from "@ntpkit/symmetric";
import { decodeText, splitLines } from "@ntpkit/text";
import { NOT_A_KEY_FILE } from "./other-files.js";
import { MAX_REPORTED_ERRORS, type Report } from "./report.js";

/** Formats key IDs as ranges: `keys 1-10, 12`. */
function formatKeyIds(ids: readonly number[]): string {
  const idSet = new Set(ids);
  const sorted = ids.toSorted((a, b) => a - b);
  const rangeStarts = sorted.filter((id) => !idSet.has(id - 1));
  const rangeEnds = sorted.filter((id) => !idSet.has(id + 1));
  const ranges = rangeStarts.map((start, i) => (start === rangeEnds[i] ? start : `${start}-${rangeEnds[i]}`));
  return `${ids.length === 1 ? "key" : "keys"} ${ranges.join(", ")}`;
}

/** Describes what a daemon would load from the file, as a phrase that follows the daemon's name. */
function formatLoadResult(
  { loaded, misread, rejectedAt }: LoadResult,
  allIds: readonly number[],
  cause: string | undefined,
): string {
  if (rejectedAt !== undefined) return `rejects the whole file, because of ${cause ?? `line ${rejectedAt}`}`;
  const readIds = new Set([...loaded, ...misread]);
  const ignored = allIds.filter((id) => !readIds.has(id));
  const phrases: string[] = [];
  if (loaded.length === 0) phrases.push("loads no key");
  else if (loaded.length === allIds.length) phrases.push("loads every key");
  else phrases.push(`loads ${formatKeyIds(loaded)}`);
  if (ignored.length > 0 && readIds.size > 0) phrases.push(`ignores ${formatKeyIds(ignored)}`);
  if (misread.length > 0) phrases.push(`reads a different secret for ${formatKeyIds(misread)}`);
  return phrases.join("; ") + (cause ? `, because of ${cause}` : "");
}

/** Names whatever the file's bytes have that plain Unix text does not. */
function describeEncoding(bytes: Buffer, text: string): string {
  const features: string[] = [];
  if (bytes.includes(0) && !text.includes("\0")) features.push("UTF-16 encoding");
  else if (bytes.includes("\ufeff")) features.push("byte-order mark");
  if (text.includes("\r")) features.push(text.includes("\r\n") ? "CRLF (Windows) line ends" : "CR line ends");
  return features.join(" and ");
}

/** Returns whether the file is a key file, however damaged. */
export function inspectSymmetric(report: Report, bytes: Buffer): boolean {
  const decoded = decodeText(bytes);
  const file = parseKeyFile(decoded, report.path);
  const hasKeyLine = /^[ \t]*(?:\d+[ \t]+\w|\S+[ \t]+(?:MD5|SHA|AES))/im.test(decoded.text);
  if (file.keys.size === 0 && file.errors.length > 0 && (!hasKeyLine || decoded.text.includes("\0"))) {
    report.errors.push(NOT_A_KEY_FILE);
    return false;
  }
  const { keys, syntax, warnings } = file;
  const types = [...new Set([...keys.values()].map(({ algorithm }) => algorithm.name))];
  for (const { line, message } of file.errors.slice(0, MAX_REPORTED_ERRORS))
    report.errors.push(`line ${line}: ${message}`);
  if (keys.size === 0 && file.errors.length > 0) return true;
  report.kind = "symmetric keys";
  Object.assign(report.properties, { keys: keys.size, types, syntax });
  for (const { line, message } of warnings) report.warnings.push(`line ${line}: ${message}`);
  if (keys.size === 0) report.errors.push("the file contains no keys");
  if (types.includes("MD5")) report.warnings.push("MD5 is weak; prefer AES128CMAC");

  const entries = [...keys.values()].map((key) => ({
    id: key.id,
    type: key.algorithm.name,
    fingerprint: computeFingerprint(key) ?? null,
    addresses: formatKeyAddresses(key),
  }));
  const daemons = KEY_FORMATS.map((format): [KeyFormat, LoadResult] => [
    format,
    predictLoadResult(format, bytes, keys),
  ]);
  const encoding = describeEncoding(bytes, decoded.text);
  const plainBytes = Buffer.from(splitLines(decoded.text).join("\n"), decoded.encoding);
  const isHarmedByEncoding = (format: KeyFormat, result: LoadResult): boolean =>
    encoding !== "" && !isDeepStrictEqual(result, predictLoadResult(format, plainBytes, keys));
  if (daemons.some(([format, result]) => isHarmedByEncoding(format, result)))
    report.warnings.push(
      `some daemons cannot read the file's ${encoding}; save it as plain text with LF line ends`,
    );
  const typeWidth = Math.max(...types.map(({ length }) => length));
  report.details = {
    data: { entries, daemons: Object.fromEntries(daemons) },
    rows: [
      ...entries.map(({ id, type, fingerprint, addresses }) => {
        const columns = [
          type.padEnd(typeWidth),
          fingerprint ?? "no fingerprint: the secret is too easy to guess",
        ];
        if (addresses.length > 0) columns.push(`only for ${addresses.join(",")}`);
        return [`key ${id}`, columns.join("  ")];
      }),
      ...daemons.map(([format, result]) => [
        DAEMON_NAMES[format],
        formatLoadResult(
          result,
          [...keys.keys()],
          isHarmedByEncoding(format, result) ? `its ${encoding}` : undefined,
        ),
      ]),
    ],
  };
  return true;
}
