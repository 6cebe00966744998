import {
  addressesOf,
  DAEMON_NAMES,
  fingerprintOf,
  KEY_FORMATS,
  type KeyFormat,
  type Loading,
  loadingBy,
  parseKeyFile,
} from "@ntpkit/symmetric";
import { decodeText } from "@ntpkit/text";
import type { Report } from "./report.js";

const MOST_TOLD = 5;

/** `keys 1-10, 12` */
function listed(ids: readonly number[]): string {
  const all = new Set(ids);
  const sorted = ids.toSorted((a, b) => a - b);
  const ends = sorted.filter((id) => !all.has(id + 1));
  const runs = sorted
    .filter((id) => !all.has(id - 1))
    .map((id, index) => (id === ends[index] ? id : `${id}-${ends[index]}`));
  return `${ids.length === 1 ? "key" : "keys"} ${runs.join(", ")}`;
}

function loadingText({ loaded, misread, rejectedAt }: Loading, all: readonly number[]): string {
  if (rejectedAt !== undefined) return `rejects the whole file, because of line ${rejectedAt}`;
  const read = new Set([...loaded, ...misread]);
  const missing = all.filter((id) => !read.has(id));
  return [
    `loads ${loaded.length === 0 ? "no key" : loaded.length === all.length ? "every key" : listed(loaded)}`,
    ...(missing.length > 0 && read.size > 0 ? [`leaves out ${listed(missing)}`] : []),
    ...(misread.length > 0 ? [`reads another secret for ${listed(misread)}`] : []),
  ].join("; ");
}

export function inspectSymmetric(report: Report, bytes: Buffer): void {
  const { keys, syntax, warnings, faults } = parseKeyFile(decodeText(bytes), report.path);
  const types = [...new Set([...keys.values()].map(({ algorithm }) => algorithm.name))];
  for (const { line, message } of faults.slice(0, MOST_TOLD)) report.faults.push(`line ${line}: ${message}`);
  if (keys.size === 0 && faults.length > 0) return;
  report.kind = "symmetric keys";
  Object.assign(report.facts, { keys: keys.size, types, syntax });
  for (const { line, message } of warnings) report.warnings.push(`line ${line}: ${message}`);
  if (keys.size === 0) report.faults.push("it holds no keys");
  if (types.includes("MD5")) report.warnings.push("MD5 is weak; AES128CMAC is not");

  const entries = [...keys.values()].map((key) => ({
    id: key.id,
    type: key.algorithm.name,
    fingerprint: fingerprintOf(key) ?? null,
    addresses: addressesOf(key),
  }));
  const daemons = KEY_FORMATS.map((format): [KeyFormat, Loading] => [format, loadingBy(format, bytes, keys)]);
  const width = Math.max(...types.map(({ length }) => length));
  report.details = {
    data: { entries, daemons: Object.fromEntries(daemons) },
    rows: [
      ...entries.map(({ id, type, fingerprint, addresses }) => [
        `key ${id}`,
        `${type.padEnd(width)}  ${fingerprint ?? "too easy to guess for a fingerprint"}${addresses[0] ? `  only for ${addresses.join(",")}` : ""}`,
      ]),
      ...daemons.map(([format, loading]) => [DAEMON_NAMES[format], loadingText(loading, [...keys.keys()])]),
    ],
  };
}
