import { getAddressFamily, type Invocation, Program, print, UsageError, VERSION } from "@ntpkit/command-line";
import { KissError } from "@ntpkit/ntp-client";
import { NTP_PORT, parseTarget, type Seconds } from "@ntpkit/packet";
import { readKey } from "@ntpkit/symmetric";
import { canSlewClock, correctClock, longSlewWarning, openHost, tryPort } from "@ntpkit/system";
import { describeError, describeFailure, formatProblem } from "@ntpkit/text";
import { formatAddress, formatOffset } from "../format.js";
import { resolveServers, type Server, type ServerResult, sampleServers } from "../sample-servers.js";
import { NO_MAJORITY_MESSAGE, selectServer } from "../select-server.js";
import { applyFitnessChecks } from "./fitness.js";
import { type Log, openLog } from "./log.js";
import { OPTIONS, type Options, SLEW, STEP } from "./options.js";
import { formatServerBlock, formatServerLine } from "./server-text.js";

const STEP_THRESHOLD: Seconds = 0.5;
const MIN_TIMEOUT: Seconds = 1;
const LOOKUP_TIMEOUT: Seconds = 30;
const DEFAULT_SAMPLES = 4;

const program = new Program<Options>({
  name: "ntpdate",
  summary: "Set the clock once from NTP servers, as classic ntpdate does.",
  operands: "server ...",
  operandCompletion: "host",
  options: OPTIONS,
  gnuShortOptions: true,
  usageStatus: 2,
  notes: "An offset of half a second or more is stepped, and a smaller one slewed, except on Windows.",
});

function switchUser(user: string, keepsClockPrivilege: boolean): void {
  const { kernel, noKernelReason } = openHost();
  if (!kernel) throw new Error(`-U is not available, because ${noKernelReason}`);
  kernel.process.dropPrivileges(
    undefined,
    kernel.process.findAccount(user),
    keepsClockPrivilege && kernel.clock.maySteer,
  );
}

async function queryServers(
  hosts: readonly string[],
  options: Options,
  setsClock: boolean,
  log: Log,
): Promise<ServerResult[]> {
  const { authentication, keyfile, debug, user } = options;
  const servers = await resolveServers(
    hosts.map(parseTarget),
    { family: getAddressFamily(options), timeout: LOOKUP_TIMEOUT },
    (host, { message }) => log("error", `Can't find host ${host}: it ${message}`),
  );
  if (servers.length === 0) throw new Error("no servers can be used, exiting");
  const key =
    authentication === undefined
      ? undefined
      : readKey(keyfile, authentication, (problem) => log("error", formatProblem(problem)));
  const port = setsClock && !options.unprivileged ? await tryPort(NTP_PORT) : undefined;
  if (port === "taken") throw new Error("the NTP socket is in use, exiting");
  if (user !== undefined) switchUser(user, setsClock);

  const timeout = Math.max(options.timeout, MIN_TIMEOUT);
  const trace = (event: string, server: Server): void => {
    if (debug) print(`${event}(${formatAddress(server.endpoint)})\n`);
  };
  const sampling = {
    key,
    timeout,
    interval: timeout,
    count: options.samples ?? (options.query ? 1 : DEFAULT_SAMPLES),
    version: options.ntpversion,
    localPort: port === "free" && user === undefined ? NTP_PORT : undefined,
    onRequest: (server: Server) => trace("transmit", server),
    onReply: (server: Server) => trace("receive", server),
  };
  return (await sampleServers(servers, sampling)).map(applyFitnessChecks);
}

function printResults(results: readonly ServerResult[], { debug, query }: Options): void {
  for (const { endpoint, failure } of results)
    if (debug && failure) print(`${formatAddress(endpoint)}: Server dropped: ${failure.message}\n`);
  for (const { best, readings } of results)
    if (best && (debug || query)) print(debug ? formatServerBlock(best, readings) : formatServerLine(best));
  if (debug) print("\n");
}

async function queryAndSetClock(
  hosts: readonly string[],
  { options, settings }: Invocation<Options>,
  log: Log,
): Promise<void> {
  const setsClock = !(options.query || options.debug);
  const results = await queryServers(hosts, options, setsClock, log);
  printResults(results, options);
  const selected = selectServer(results);
  for (const { endpoint, failure } of results) {
    if (failure instanceof KissError && failure.kiss === "RATE")
      log("error", `${formatAddress(endpoint)} rate limit response from server.`);
    else if (failure && selected === "no-answer" && !options.debug)
      log("error", `${formatAddress(endpoint)}: ${failure.message}`);
  }
  if (selected === "no-majority") log("error", NO_MAJORITY_MESSAGE);
  if (typeof selected === "string") throw new Error("no server suitable for synchronization found");

  const { offset } = selected.best;
  const forced = settings.findLast(({ option }) => option === STEP || option === SLEW)?.option;
  const shouldStep = forced ? forced === STEP : !canSlewClock() || Math.abs(offset) >= STEP_THRESHOLD;
  try {
    if (setsClock) correctClock(shouldStep ? "step" : "slew", offset);
  } catch (error) {
    throw new Error(
      `${shouldStep ? "step-systime" : "Can't adjust the time of day"}: ${describeError(error)}`,
    );
  }
  log(
    "notice",
    `${shouldStep ? "step" : "adjust"} time server ${formatAddress(selected.endpoint)} offset ${formatOffset(offset)} sec`,
  );
  const warning = setsClock && !shouldStep && longSlewWarning(offset, "-b in place of -B steps it at once");
  if (warning) log("warning", warning);
}

await program.run(async (invocation) => {
  const { options, operands, trailing = [] } = invocation;
  const hosts = [...operands, ...trailing];
  if (hosts.length + invocation.settings.length === 0)
    throw new UsageError("no server was given; name at least one");
  const log = openLog(options.syslog ?? false);
  if (options.verbose || options.debug) log("notice", `ntpdate ${VERSION} (ntpkit)`);
  try {
    await queryAndSetClock(hosts, invocation, log);
    return 0;
  } catch (error) {
    for (const line of describeFailure(error, { withStack: options.debug }).split("\n")) log("error", line);
    return 1;
  }
});
