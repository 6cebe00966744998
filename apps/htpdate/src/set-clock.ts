import { spawnSync } from "node:child_process";
import { STDERR } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { correctClock, preciseUnixTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import dayjs from "dayjs";
import utc from "dayjs/plugin/utc.js";

dayjs.extend(utc);

/** `format` is the user's own shell command. All that is put into it is a time that we worked out. */
export function setClock(offset: Seconds, format: string | undefined): void {
  if (format === undefined) {
    correctClock("step", offset);
    return;
  }
  const command = dayjs.utc((preciseUnixTime() + offset) * 1000).format(format);
  const { status, signal, error } = spawnSync(command, { shell: true, stdio: ["ignore", STDERR, STDERR] });
  if (status !== 0)
    throw new Error(
      `the -C command failed: ${error ? describeError(error) : (signal ?? `status ${status}`)}`,
    );
}
