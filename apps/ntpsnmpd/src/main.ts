import { spawn } from "node:child_process";
import type { NetConnectOpts } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Option, Program, protocolOption, UsageError } from "@ntpkit/command-line";
import type { Protocol } from "@ntpkit/ntp-client";
import { parseDaemon, socketLookup, tryDaemon } from "@ntpkit/ntp-client";
import type { Instant, Seconds, Target } from "@ntpkit/packet";
import { parseTarget } from "@ntpkit/packet";
import { exitNow, monotonicTime, openHost } from "@ntpkit/system";
import { describeError, printable } from "@ntpkit/text";
import type { Varbind } from "net-snmp";
import { instancesOf } from "./mib.js";
import { readSnapshot } from "./snapshot.js";
import { serveSession } from "./subagent.js";

interface Options {
  readonly nofork?: boolean;
  readonly syslog?: boolean;
  readonly agentxsocket: string;
  readonly protocol?: Protocol;
}

const AGENTX_PORT = 705;
const RETRY: Seconds = 1;
/** One reading serves a whole walk, and spares the daemon. */
const FRESH: Seconds = 1;
/** Within the second that an SNMP manager waits. */
const TIMEOUT: Seconds = 0.7;
const SYSLOG_NOTICE = 5;

const program = new Program<Options>({
  name: "ntpsnmpd",
  summary: "Serve a time daemon's state to snmpd, as the NTPv4-MIB.",
  operands: "[host[:port]]",
  operandOffer: "host",
  presets: true,
  options: [
    new Option("-n, --nofork", "stay in the foreground"),
    new Option("-p, --syslog", "log to syslog, as it does in the background"),
    new Option("-x, --agentxsocket <address>", "where snmpd listens: unix:PATH or tcp:HOST:PORT")
      .offers("file")
      .default("unix:/var/agentx/master"),
    protocolOption(),
  ],
});

/** As snmpd.conf's agentXSocket has it. */
function parseMaster(text: string): NetConnectOpts {
  const path = /^unix:(.+)$|^(\/.+)$/i.exec(text)?.slice(1).join("");
  if (path) return { path };
  if (/^udp6?:/i.test(text)) throw new UsageError("AgentX needs unix:PATH or tcp:HOST:PORT");
  const rest = text.replace(/^tcp6?:/i, "").replace(/^\d+$/, "localhost:$&");
  return { ...parseTarget(rest), lookup: socketLookup, ...(!/:\d+$/.test(rest) && { port: AGENTX_PORT }) };
}

function cachedReader(target: Target, protocol: Protocol | undefined): () => Promise<readonly Varbind[]> {
  let last: { readonly at: Instant; readonly instances: readonly Varbind[] } | undefined;
  return async () => {
    if (!last || monotonicTime() - last.at > FRESH)
      last = {
        instances: instancesOf(await tryDaemon(target, { timeout: TIMEOUT, protocol }, readSnapshot)),
        at: monotonicTime(),
      };
    return last.instances;
  };
}

await program.run(async ({ options, operands: [host = "localhost", extra] }) => {
  if (extra !== undefined) throw new UsageError("name one host at most");
  const [master, read] = [
    parseMaster(options.agentxsocket),
    cachedReader(parseDaemon(host), options.protocol),
  ];
  if (!options.nofork) {
    spawn(process.execPath, [process.argv[1] ?? "", "-np", ...process.argv.slice(2)], {
      detached: true,
      stdio: "ignore",
    }).unref();
    return 0;
  }
  const syslog = options.syslog ? openHost().kernel?.process.openSyslog("ntpsnmpd") : undefined;
  let said = "";
  const log = (message: string): void => {
    const line = printable(`${options.agentxsocket}: ${message}`);
    if (line !== said) syslog ? syslog(SYSLOG_NOTICE, line) : program.warn(line);
    said = line;
  };
  for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => exitNow(0));
  for (;;) {
    const end = await serveSession(master, read, () => log("registered with snmpd")).then(
      () => "snmpd closed the connection",
      describeError,
    );
    log(`${end}; trying again every ${RETRY} s`);
    await sleep(RETRY * 1000);
  }
});
