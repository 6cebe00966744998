import { UsageError } from "@ntpkit/command-line";
import { formatKey, MD5, randomKey, SHA1 } from "@ntpkit/symmetric";
import { publish } from "./key-folder.js";
import type { Run } from "./run.js";

/** With no type, the first half are MD5 and the rest SHA1, as in classic ntp-keygen. */
export async function makeSymmetricKeys({ options, host, group = host, warn }: Run): Promise<void> {
  const { format, type, count = 20, dir } = options;
  if (type && format === "chrony" && !type.chronyName)
    throw new UsageError(`chrony has no ${type.name} keys`);
  const lines = Array.from(
    { length: count },
    (_, index) => `${formatKey(randomKey(index + 1, type ?? (index < count / 2 ? MD5 : SHA1)), format)}\n`,
  );
  await publish(dir, warn, () => [
    {
      kind: "MD5key",
      owner: group,
      links: [format === "chrony" ? "chrony.keys" : "ntp.keys"],
      text: lines.join(""),
    },
  ]);
}
