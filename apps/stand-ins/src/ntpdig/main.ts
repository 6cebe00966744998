import { openSync, writeSync } from "node:fs";
import { getAddressFamily, Program, print, UsageError } from "@ntpkit/command-line";
import { parseTarget, type Seconds } from "@ntpkit/packet";
import { type Key, readKey } from "@ntpkit/symmetric";
import { canSlewClock, correctClock, longSlewWarning } from "@ntpkit/system";
import { describeError, formatProblem, printable } from "@ntpkit/text";
import { formatAddress } from "../format.js";
import { resolveServers, type Server, sampleServers } from "../sample-servers.js";
import { NO_MAJORITY_MESSAGE, selectServer } from "../select-server.js";
import { formatAnswerJson, formatAnswerLine, formatExchange } from "./answer-text.js";
import { OPTIONS, type Options } from "./options.js";

type Log = (message: string) => void;

const LOOKUP_TIMEOUT: Seconds = 30;

const program = new Program<Options>({
  name: "ntpdig",
  summary: "Query NTP servers and show the best answer, as NTPsec's ntpdig does. It can also set the clock.",
  operands: "[host ...]",
  operandCompletion: "host",
  options: OPTIONS,
  gnuShortOptions: true,
});

function openLog(file: string | undefined): Log {
  if (file === undefined) return program.warn;
  try {
    const descriptor = openSync(file, "w");
    return (message) => void writeSync(descriptor, `ntpdig: ${printable(message)}\n`);
  } catch (error) {
    throw new Error(`cannot log to ${file}: ${describeError(error)}`);
  }
}

function loadKey({ authentication, keyfile }: Options, log: Log): Key | undefined {
  if (authentication === undefined && keyfile === undefined) return undefined;
  if (authentication === undefined || keyfile === undefined)
    throw new UsageError("-a and -k must be given together");
  return readKey(keyfile, authentication, (problem) => log(formatProblem(problem)));
}

function chooseCorrection(offset: Seconds, { step, slew, steplimit }: Options): "step" | "slew" | undefined {
  if (step && (!slew || !canSlewClock() || Math.abs(offset) * 1000 > steplimit)) return "step";
  return slew ? "slew" : undefined;
}

await program.run(async ({ options, operands, trailing = [] }) => {
  if (options.timeout === 0) throw new UsageError("--timeout must be more than 0");
  const log = openLog(options.logfile);
  const isDebugging = options.debug || Boolean(options.setDebugLevel);
  const sampling = {
    key: loadKey(options, log),
    timeout: options.timeout,
    count: Math.max(options.samples, 1),
    interval: options.gap / 1000,
    onRequest: ({ host, endpoint }: Server) => {
      if (isDebugging) log(`querying ${formatAddress(endpoint)} (${host})`);
    },
  };
  const hosts = [...(options.concurrent ?? []), ...operands, ...trailing];
  const servers = await resolveServers(
    (hosts.length > 0 ? hosts : ["localhost"]).map(parseTarget),
    { family: getAddressFamily(options), timeout: LOOKUP_TIMEOUT },
    (host, { message }) => log(`lookup of ${host} failed: it ${message}`),
  );
  const results = await sampleServers(servers, sampling);
  const selected = selectServer(results);
  for (const { host, failure } of results) {
    if (!failure) continue;
    const hasNoReply = ["timeout", "refused", "unreachable"].includes(failure.code);
    if (!hasNoReply) log(`${host}: Response dropped: the server ${failure.message}`);
    else if (isDebugging) log(`${host}: ${failure.message}`);
  }
  if (typeof selected === "string") {
    if (selected === "no-majority") log(NO_MAJORITY_MESSAGE);
    log("no eligible servers");
    return 1;
  }

  const { offset } = selected.best;
  const correction = chooseCorrection(offset, options);
  let failure: string | undefined;
  try {
    if (correction) correctClock(correction, offset);
  } catch (error) {
    failure = describeError(error);
  }
  if (isDebugging) print(formatExchange(selected.best));
  const isStepped = correction === "step" && !failure;
  if (isStepped && !options.json) print(`CLOCK: time stepped by ${offset.toFixed(6)}\n`);
  print(options.json ? formatAnswerJson(selected, isStepped) : formatAnswerLine(selected));
  const stepHint = options.step ? "-S without -s steps it at once" : "-S in place of -s steps it at once";
  const warning = failure ?? (correction === "slew" ? longSlewWarning(offset, stepHint) : undefined);
  if (warning) log(warning);
  return failure ? 1 : 0;
});
