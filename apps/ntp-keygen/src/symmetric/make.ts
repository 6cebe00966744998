import { existsSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "@ntpkit/command-line";
import { DAEMON_NAMES, formatKey, type KeyFormat, MD5, randomKey, SHA1 } from "@ntpkit/symmetric";
import { inLockedFolder, publish } from "../key-folder.js";
import type { Run } from "../run.js";

export const usualName = (format: KeyFormat | undefined): string =>
  format === "chrony" ? "chrony.keys" : "ntp.keys";

/** With no type, the first half are MD5 and the rest SHA1, as in classic ntp-keygen. */
export async function makeSymmetricKeys(run: Run): Promise<void> {
  const { options, host, group = host, warn } = run;
  const { format = "classic", type, count = 20, dir } = options;
  if (type && !type.names[format]) {
    const lack = `${DAEMON_NAMES[format]} has no ${type.name} keys`;
    if (format === "chrony") throw new UsageError(lack);
    if (options.format) warn(lack);
  }
  const lines = Array.from(
    { length: count },
    (_, index) => `${formatKey(randomKey(index + 1, type ?? (index < count / 2 ? MD5 : SHA1)), format)}\n`,
  );
  const link = usualName(format);
  await inLockedFolder(dir, async () => {
    const isAgain = existsSync(join(dir, link));
    await publish(run, () => [{ kind: "MD5key", owner: group, links: [link], text: lines.join("") }]);
    if (isAgain)
      warn(
        `every secret in ${link} has changed, so hosts with the earlier keys will fail; --add keeps the keys that are there`,
      );
  });
}
