import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { UsageError } from "@ntpkit/command-line";
import { DAEMON_NAMES, formatKey, generateRandomKey, type KeyFormat } from "@ntpkit/symmetric";
import { formatCommand } from "../commands.js";
import type { Context } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { inLockedDirectory, writeGeneratedFiles } from "../key-directory.js";
import { chooseDefaultType, holdsOtherKeys } from "./origin.js";

const DEFAULT_KEY_COUNT = 20;

export const defaultKeyFileName = (format: KeyFormat | undefined): string =>
  format === "chrony" ? "chrony.keys" : "ntp.keys";

function replacementError({ options: { type, count, format, dir } }: Context, path: string): Error {
  const choices = [...(type ? ["--type", type.name] : []), ...(format ? ["--format", format] : [])];
  const countArgs = count ? ["--count", `${count}`] : [];
  return nothingChangedError(
    path,
    `${type ? "--type" : "--count"} would replace every key, but this file is not as -M wrote it`,
    `To add a key and keep the others, run:
  ${formatCommand("--add", ...choices, "--keys", resolve(path))}
To replace every key, run:
  ${formatCommand("-M", ...choices, ...countArgs, "--dir", resolve(dir))}`,
  );
}

/** Runs `-M`. If `--type` or `--count` only implied it, it replaces no keys but those from an earlier `-M`. */
export async function makeSymmetricKeys(context: Context, isExplicit: boolean): Promise<void> {
  const { options, host, group = host, warn } = context;
  const { format = "classic", type, count = DEFAULT_KEY_COUNT, dir } = options;
  if (type && !type.names[format]) {
    const unsupported = `${DAEMON_NAMES[format]} does not support ${type.name} keys`;
    if (format === "chrony") throw new UsageError(unsupported);
    if (options.format) warn(unsupported);
  }
  const lines = Array.from({ length: count }, (_, index) => {
    const defaultType = chooseDefaultType(index, count);
    return `${formatKey(generateRandomKey(index + 1, type ?? defaultType), format)}\n`;
  });
  const link = defaultKeyFileName(format);
  await inLockedDirectory(dir, async () => {
    const path = join(dir, link);
    if (!isExplicit && holdsOtherKeys(path)) throw replacementError(context, path);
    const replacesExistingFile = existsSync(path);
    await writeGeneratedFiles(context, () => [
      { kind: "MD5key", hostOrGroup: group, links: [link], text: lines.join("") },
    ]);
    if (replacesExistingFile)
      warn(
        `every secret in ${link} has changed, so hosts that have the previous keys will fail to authenticate; use --add to add a key and keep the existing ones`,
      );
  });
}
