import { durationOption, integerOption, Option, Program, print } from "@ntpkit/command-line";
import { NTP_PORT, type Seconds } from "@ntpkit/packet";
import { exitNow } from "@ntpkit/system";
import { DaemonWatch } from "../wait/daemon-watch.js";
import { waitForSync } from "../wait/wait.js";

interface Options {
  readonly tries: number;
  readonly sleep: Seconds;
  readonly verbose?: boolean;
}

const BLOCKED: readonly string[] = ["no-permission", "no-answer"];
const SPINNER = "*+:.";
/** NTPsec's, for a wrong command line and for SIGINT. */
const ABANDONED = 2;

const program = new Program<Options>({
  name: "ntpwait",
  summary:
    "Wait until the clock is synchronised, as NTPsec's ntpwait does. Exits 0 once it is, and 1 if it gives up.",
  operands: "",
  gnuLetters: true,
  usageStatus: ABANDONED,
  options: [
    new Option("-n, --tries <n>", "how many times to check")
      .argParser(integerOption(0, 2 ** 31))
      .default(100),
    new Option("-s, --sleep <seconds>", "the time between checks").argParser(durationOption).default(6),
    new Option("-v, --verbose", "say what is happening"),
  ],
  notes:
    "It is stricter than NTPsec's: it goes on waiting while a daemon that calls itself synchronised is far off, " +
    "or follows only itself though it has sources. ntp-wait has more options.",
});

await program.run(async ({ options: { tries, sleep, verbose }, operands }) => {
  if (operands.length > 0) program.warn("operands have no effect: this asks only this machine's daemon");
  process.on("SIGINT", () => exitNow(ABANDONED));
  const say = (text: string): void => void (verbose && print(text));
  say("Waiting for ntpd to synchronize...  ");
  let checks = 0;
  const { outcome, waited } = await waitForSync(
    new DaemonWatch({ host: "localhost", port: NTP_PORT }, { family: undefined }),
    { interval: sleep, tries, limit: Number.POSITIVE_INFINITY, hopeless: "no-daemon" },
    ({ reason, message }) => {
      checks += 1;
      // Waiting will not mend these, and a unit may wait for hours.
      if (checks === 1 && tries > 1 && BLOCKED.includes(reason)) program.warn(`${message}; still waiting`);
      if (checks < tries && reason !== "no-daemon") say(`\b${SPINNER[checks % SPINNER.length]}`);
    },
  );
  const ok = outcome.reason === "synchronised";
  if (outcome.reason === "no-daemon") print("\bLeap status not available\n");
  else say(ok ? `\bOK! (${waited.toFixed(1)} seconds)\n` : "\bNo!\nntpd did not synchronize.\n");
  if (!ok) program.warn(`gave up after ${waited.toFixed(1)} s: ${outcome.message}`);
  return exitNow(ok ? 0 : 1);
});
