import { Program, UsageError } from "@ntpkit/command-line";
import { QueryError } from "@ntpkit/ntp-client";
import type { Endpoint, Seconds, Target } from "@ntpkit/packet";
import { parseTarget } from "@ntpkit/packet";
import { canSlewClock, correctClock, longSlewWarning } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import { SntpClient } from "./client.js";
import type { Reading } from "./format-reading.js";
import type { Options } from "./options.js";
import { OPTIONS } from "./options.js";
import { Reporter } from "./reporter.js";

const program = new Program<Options>({
  name: "sntp",
  summary: "Query NTP servers, print the system clock's offset, and optionally set the clock.",
  operands: "host[:port] ...",
  operandCompletion: "host",
  presets: true,
  loadHelp: () => import("./help.js"),
  options: OPTIONS,
});

function chooseCorrection(
  offset: Seconds,
  { step, slew, steplimit = 0 }: Options,
): "step" | "slew" | undefined {
  if (step && !(slew && canSlewClock() && Math.abs(offset) * 1000 < steplimit)) return "step";
  return slew ? "slew" : undefined;
}

await program.run(async ({ options, operands, trailing = [] }) => {
  const single = [...operands, ...trailing].map(parseTarget);
  const concurrent = (options.concurrent ?? []).map(parseTarget);
  const broadcast = (options.broadcast ?? []).map(parseTarget);
  if (single.length + concurrent.length + broadcast.length === 0)
    throw new UsageError("specify at least one server");
  if (options.timeout === 0) throw new UsageError("--timeout must be more than 0");
  const stop = new AbortController();
  const reporter = new Reporter(options, program.warn);
  const client = new SntpClient(options, reporter, stop.signal);
  let status = 1;

  function handleReading(target: Target, reading: Reading): void {
    const correction = chooseCorrection(reading.offset, options);
    let adjusted: typeof correction;
    // End the other queries: a measurement that spans a clock correction is invalid.
    if (correction || options.wait === false) stop.abort();
    try {
      if (correction) correctClock(correction, reading.offset);
      adjusted = correction;
      status = 0;
    } catch (error) {
      reporter.warn(describeError(error));
    }
    reporter.printReading(target, reading, adjusted);
    const advice = options.step ? "-S without -s steps it at once" : "-S in place of -s steps it at once";
    const warning = adjusted === "slew" && longSlewWarning(reading.offset, advice);
    if (warning) reporter.warn(warning);
  }

  async function queryTarget(
    target: Target,
    start: (endpoints: Endpoint[]) => Promise<Reading>[],
  ): Promise<void> {
    const succeed = (reading: Reading): void => {
      if (!stop.signal.aborted) handleReading(target, reading);
    };
    const fail = (error: unknown): void => {
      if (stop.signal.aborted) return;
      if (!(error instanceof QueryError)) throw error;
      reporter.printFailure(target, error);
    };
    const readings = (await client.resolve(target).then(start, fail)) ?? [];
    await Promise.all(readings.map((each) => each.then(succeed, fail)));
  }

  await Promise.all([
    ...single.map((target) => queryTarget(target, (all) => [client.query(target.host, all)])),
    ...concurrent.map((target) =>
      queryTarget(target, (all) => all.map((each) => client.query(target.host, [each]))),
    ),
    ...broadcast.map((target) => queryTarget(target, (all) => all.map((each) => client.listen(each)))),
  ]);
  return status;
});
