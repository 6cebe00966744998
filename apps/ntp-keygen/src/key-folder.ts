import { linkSync, lstatSync, rmSync } from "node:fs";
import { join } from "node:path";
import { UNIX_EPOCH } from "@ntpkit/packet";
import { createFile, replaceLink } from "@ntpkit/system";
import { describeError, errorCode, InputError } from "@ntpkit/text";

export interface KeyMaterial {
  /** The file is `ntpkey_<kind>_<owner>.<filestamp>`. */
  readonly kind: string;
  readonly owner: string;
  /** The name by which daemons find the newest file. */
  readonly link: string;
  readonly lines: readonly string[];
}

const OWNER_ONLY = 0o600;

/** `Sun Dec 20 07:43:40 2026` */
function ctime(date: Date): string {
  const [weekday, month] = date.toDateString().split(" ");
  return `${weekday} ${month} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)} ${date.getFullYear()}`;
}

/** Two runs within a second would share a filestamp, so the later takes the next that is free. */
function withFreeName(stem: string, date: Date, create: (name: string) => void): string {
  for (let stamp = Math.floor(date.getTime() / 1000) + UNIX_EPOCH; ; stamp += 1) {
    const name = `${stem}.${stamp % 2 ** 32}`;
    try {
      create(name);
      return name;
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw error;
    }
  }
}

/** Writes the file, then points the link at it. A plain file in the link's place is kept under another name. */
export function publish(
  folder: string,
  { kind, owner, link, lines }: KeyMaterial,
): { file: string; keptAs: string | undefined } {
  const date = new Date();
  const linkPath = join(folder, link);
  let file: string | undefined;
  let keptAs: string | undefined;
  try {
    file = withFreeName(`ntpkey_${kind}_${owner}`, date, (name) =>
      createFile(
        join(folder, name),
        [`# ${name}`, `# ${ctime(date)}`, "", ...lines, ""].join("\n"),
        OWNER_ONLY,
      ),
    );
    if (lstatSync(linkPath, { throwIfNoEntry: false })?.isFile()) {
      keptAs = withFreeName(link, date, (name) => linkSync(linkPath, join(folder, name)));
    }
    replaceLink(linkPath, file);
    return { file, keptAs };
  } catch (error) {
    for (const name of [file, keptAs]) if (name) rmSync(join(folder, name), { force: true });
    throw new InputError([
      { file: linkPath, message: `cannot be written: ${describeError(error)}; nothing was changed` },
    ]);
  }
}
