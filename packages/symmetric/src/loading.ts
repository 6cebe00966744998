import { parseSubnet } from "@ntpkit/packet";
import { findAlgorithm } from "./algorithms.js";
import type { KeyFormat } from "./formats.js";
import { isSameKey, Key, MAX_ASCII_LENGTH, MAX_CLASSIC_BYTES, MAX_KEY_ID } from "./key.js";
import { readChronyLine } from "./key-line.js";

// What NTP 4.2.8p15, NTPsec 1.2 and chrony 4 make of a file's bytes. They forgive less than our reader.

export interface Loading {
  /** The keys that it reads as we do. */
  readonly loaded: number[];
  /** Those that it reads with another secret. */
  readonly misread: number[];
  /** Classic ntpd takes no key from a file with one bad line, which this is. */
  readonly rejectedAt?: number;
}

/** Undefined for a comment, and for a type that the daemon lacks. */
type Outcome = Key | "bad" | undefined;

/** The spellings of each daemon, beside its usual ones. */
const ALIASES = { classic: /^(?:M|CMAC)$/, ntpsec: /^(?:M|AES|AES-128|RMD160|SHA-\d+)$/ };

function readNtpdLine(line: string, format: "classic" | "ntpsec"): Outcome {
  const [first, type = "", word, list] = line.split("#")[0]?.match(/[^ \t]+/g) ?? [];
  if (first === undefined) return undefined;
  const [id, algorithm] = [Number(/^[+-]?\d+/.exec(first)?.[0]), findAlgorithm(type)];
  if (!(id >= 1 && id <= MAX_KEY_ID) || word === undefined) return "bad";
  const digits = word.slice(0, 2 * MAX_CLASSIC_BYTES);
  const isText = word.length <= MAX_ASCII_LENGTH;
  if (!isText && !/^[\da-f]+$/i.test(digits)) return "bad";
  if (format === "classic" && list?.split(",").some((item) => !parseSubnet(item))) return "bad";
  // NTPsec pads a short cipher key with whatever its buffer last held.
  if (format === "ntpsec" && digits.length / (isText ? 1 : 2) < (algorithm?.keyBytes ?? 0)) return "bad";
  const isKnown = algorithm?.names[format] === type.toUpperCase() || ALIASES[format].test(type.toUpperCase());
  return algorithm && isKnown
    ? new Key(id, algorithm, Buffer.from(digits, isText ? "latin1" : "hex"))
    : undefined;
}

/** `keys` are the file's, as we read it. */
export function loadingBy(format: KeyFormat, bytes: Buffer, keys: ReadonlyMap<number, Key>): Loading {
  const outcomes = bytes
    .toString("latin1")
    .split("\n")
    .map((line) => (format === "chrony" ? readChronyLine(line, "latin1").key : readNtpdLine(line, format)));
  if (format === "classic" && outcomes.includes("bad"))
    return { loaded: [], misread: [], rejectedAt: outcomes.indexOf("bad") + 1 };
  const theirs = new Map(outcomes.flatMap((each) => (each instanceof Key ? [[each.id, each] as const] : [])));
  const loading: Loading = { loaded: [], misread: [] };
  for (const [id, key] of keys) {
    const other = theirs.get(id);
    if (other) loading[isSameKey(key, other) ? "loaded" : "misread"].push(id);
  }
  return loading;
}
