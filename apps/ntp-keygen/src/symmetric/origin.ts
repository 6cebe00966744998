import { readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Algorithm, formatKey, KEY_FORMATS, MD5, parseKeyFile, SHA1 } from "@ntpkit/symmetric";
import { readTextFile, splitLines } from "@ntpkit/text";
import { toFilestamp } from "../key-directory.js";

/** The first line of a file from `-M`. The group is the filestamp. */
const HEADER = /^# ntpkey_MD5key_\S+\.(\d+)$/;
/** How long after its filestamp `-M` may still be writing a file. */
const MAX_WRITE_SECONDS = 2;

/** Without `--type`, the first half of the keys are MD5 and the rest SHA1, as in classic ntp-keygen. */
export const chooseDefaultType = (index: number, count: number): Algorithm =>
  index < count / 2 ? MD5 : SHA1;

/** Whether an edit has left a backup of this file, which then has the same header. */
function hasBackup(path: string, header: string): boolean {
  const directory = dirname(realpathSync(path));
  return readdirSync(directory)
    .filter((name) => name.replace(/\.\d+$/, ".") === `${basename(path)}.`)
    .some((name) => readTextFile(join(directory, name)).text.startsWith(`${header}\n`));
}

/**
 * Whether the file may hold a key that `-M` did not make. A key from `--add` can look just like one from
 * `-M`, so any sign of an edit counts: a later modification time, a backup, or a line that `-M` would not write.
 */
export function holdsOtherKeys(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return false;
  const content = readTextFile(path);
  const [header = "", ...rest] = splitLines(content.text);
  const lines = [header, ...rest].filter((line) => /^\s*[^\s#]/.test(line));
  if (lines.length === 0) return false;

  const filestamp = HEADER.exec(header)?.[1];
  if (!filestamp || toFilestamp(stats.mtimeMs / 1000) - Number(filestamp) > MAX_WRITE_SECONDS) return true;
  const keys = [...parseKeyFile(content, path).keys.values()];
  const hasOneType = keys.every(({ algorithm }) => algorithm === keys[0]?.algorithm);
  const isAsGenerated = lines.every((line, index) => {
    const key = keys[index];
    return (
      key?.id === index + 1 &&
      (hasOneType || key.algorithm === chooseDefaultType(index, lines.length)) &&
      KEY_FORMATS.some((format) => formatKey(key.withAddresses([]), format) === line)
    );
  });
  return !isAsGenerated || hasBackup(path, header);
}
