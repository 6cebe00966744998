import { Program, UsageError } from "@ntpkit/command-line";
import { QueryError } from "@ntpkit/ntp-client";
import type { Endpoint, Seconds, Target } from "@ntpkit/packet";
import { parseTarget } from "@ntpkit/packet";
import { correctClock, longSlewWarning } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import { Inquiry } from "./inquiry.js";
import type { Options } from "./options.js";
import { OPTIONS } from "./options.js";
import type { Reading } from "./reading-line.js";
import { Report } from "./report.js";

const program = new Program<Options>({
  name: "sntp",
  summary: "Ask NTP servers the time, show how far this machine's clock is from it, and set it.",
  operands: "host[:port] ...",
  operandOffer: "host",
  presets: true,
  options: OPTIONS,
});

function remedyFor(offset: Seconds, { step, slew, steplimit = 0 }: Options): "step" | "slew" | undefined {
  if (step && !(slew && Math.abs(offset) * 1000 < steplimit)) return "step";
  return slew ? "slew" : undefined;
}

await program.run(async ({ options, operands, trailing = [] }) => {
  const targets = (hosts: readonly string[] = []): Target[] => hosts.map(parseTarget);
  const [single, concurrent, broadcast] = [
    targets([...operands, ...trailing]),
    targets(options.concurrent),
    targets(options.broadcast),
  ];
  if (single.length + concurrent.length + broadcast.length === 0)
    throw new UsageError("name a server to ask");
  if (options.timeout === 0) throw new UsageError("--timeout must be more than 0");
  const over = new AbortController();
  const report = new Report(options, program.warn);
  const inquiry = new Inquiry(options, report, over.signal);
  let status = 1;

  function take(target: Target, reading: Reading): void {
    const remedy = remedyFor(reading.offset, options);
    let adjusted: typeof remedy;
    // An exchange that spans a correction means nothing.
    if (remedy || options.wait === false) over.abort();
    try {
      if (remedy) correctClock(remedy, reading.offset);
      [adjusted, status] = [remedy, 0];
    } catch (error) {
      report.warn(describeError(error));
    }
    report.answer(target, reading, adjusted);
    const wayOut = options.step ? "-S without -s steps it at once" : "-S in place of -s steps it at once";
    const warning = adjusted === "slew" && longSlewWarning(reading.offset, wayOut);
    if (warning) report.warn(warning);
  }

  async function pursue(target: Target, start: (endpoints: Endpoint[]) => Promise<Reading>[]): Promise<void> {
    const fail = (error: unknown): void => {
      if (over.signal.aborted) return;
      if (!(error instanceof QueryError)) throw error;
      report.failure(target, error);
    };
    const readings = (await inquiry.resolve(target).then(start, fail)) ?? [];
    await Promise.all(
      readings.map((each) => each.then((reading) => over.signal.aborted || take(target, reading), fail)),
    );
  }

  await Promise.all([
    ...single.map((target) => pursue(target, (all) => [inquiry.ask(target.host, all)])),
    ...concurrent.map((target) =>
      pursue(target, (all) => all.map((each) => inquiry.ask(target.host, [each]))),
    ),
    ...broadcast.map((target) => pursue(target, (all) => all.map((each) => inquiry.listen(each)))),
  ]);
  return status;
});
