import type { Command } from "@ntpkit/command-line";
import { MODE_NAMES, parseInteger, unquote } from "@ntpkit/mode6";
import type { VariableSet } from "@ntpkit/ntp-client";
import { type Endpoint, parseEndpoint, parseTimestamp, referenceIdOfAddress } from "@ntpkit/packet";
import type { Names } from "@ntpkit/query-tools";
import { hex, leapBits, lines, longDate } from "@ntpkit/query-tools";
import { printableBytes } from "@ntpkit/text";
import { variablesJson } from "../format/json.js";
import { statusLine } from "../format/status.js";
import type { Session } from "../session.js";
import { command, peerId } from "./define.js";

interface Summary {
  readonly set: VariableSet;
  readonly names: Names;
}

/** The variables that hold an address, each with the one that holds its port. */
const PORT_VARIABLES: Readonly<Record<string, string | undefined>> = {
  peeradr: undefined,
  srcadr: "srcport",
  dstadr: "dstport",
};

function textOf({ variables }: VariableSet, name: string | undefined): string | undefined {
  return variables.find((variable) => variable.name === name)?.value;
}

function endpointOf(set: VariableSet, name: string): Endpoint | undefined {
  const endpoint = name in PORT_VARIABLES ? parseEndpoint(textOf(set, name) ?? "") : undefined;
  return (
    endpoint && { ...endpoint, port: parseInteger(textOf(set, PORT_VARIABLES[name]) ?? "") ?? endpoint.port }
  );
}

function show(name: string, value: string, { set, names }: Summary, session: Session): string {
  const endpoint = endpointOf(set, name);
  if (endpoint) return names.endpoint(endpoint);
  if (name === "peermode") return MODE_NAMES[Number(value)] ?? `mode#${value}`;
  if (name === "leap") return leapBits(Number(value));
  const time = name === "reftime" ? parseTimestamp(value) : undefined;
  if (time !== undefined) return longDate(time);
  const hashed = name === "refid" && session.refidStyle === "hash" && parseEndpoint(value)?.address;
  return hashed ? `0x${hex(referenceIdOfAddress(hashed), 8)}` : unquote(value);
}

interface SummaryRow {
  readonly name: string;
  readonly summary: string;
  readonly withStatus?: boolean;
  readonly ofPeer?: boolean;
  /** Where the values start. */
  readonly column: number;
  /** Each variable's label, in the order of the lines. */
  readonly labels: Readonly<Record<string, string>>;
}

function summaryCommand({ name, summary, withStatus, ofPeer, column, labels }: SummaryRow): Command<Session> {
  const shown = Object.keys(labels);
  const asked = shown.flatMap((variable) => [variable, PORT_VARIABLES[variable] ?? []].flat());
  return command<Summary>({
    name,
    summary,
    params: ofPeer ? [{ name: "assocID" }] : [],
    async run(session, [id], context) {
      const association = ofPeer ? await peerId(session, context, id) : 0;
      const set = await (await session.daemon(context)).readKnownVariables(association, asked);
      return {
        set,
        names: await session.namesOf(
          shown.map((variable) => endpointOf(set, variable)?.address),
          context,
        ),
      };
    },
    text(result, session) {
      const rows = Object.entries(labels).flatMap(([variable, label]) => {
        const value = textOf(result.set, variable);
        return value === undefined
          ? []
          : [label.padEnd(column) + printableBytes(show(variable, value, result, session))];
      });
      return (withStatus ? statusLine(result.set) : "") + lines(rows);
    },
    json: ({ set }) => variablesJson(set),
  });
}

const ROWS: readonly SummaryRow[] = [
  {
    name: "sysinfo",
    summary: "Sum up the daemon's state",
    withStatus: true,
    column: 20,
    labels: {
      peeradr: "system peer:",
      peermode: "system peer mode:",
      leap: "leap indicator:",
      stratum: "stratum:",
      precision: "log2 precision:",
      rootdelay: "root delay:",
      rootdisp: "root dispersion:",
      refid: "reference ID:",
      reftime: "reference time:",
      sys_jitter: "system jitter:",
      clk_jitter: "clock jitter:",
      clk_wander: "clock wander:",
      bcastdelay: "broadcast delay:",
      authdelay: "symm. auth. delay:",
    },
  },
  {
    name: "pstats",
    summary: "Show one source's counters",
    withStatus: true,
    ofPeer: true,
    column: 23,
    labels: {
      srcadr: "remote host:",
      dstadr: "local address:",
      timerec: "time last received:",
      timer: "time until next send:",
      timereach: "reachability change:",
      sent: "packets sent:",
      received: "packets received:",
      badauth: "bad authentication:",
      bogusorg: "bogus origin:",
      oldpkt: "duplicate:",
      seldisp: "bad dispersion:",
      selbroken: "bad reference time:",
      candidate: "candidate order:",
    },
  },
  {
    name: "kerninfo",
    summary: "Show the state of the kernel's clock",
    withStatus: true,
    column: 23,
    labels: {
      koffset: "pll offset:",
      kfreq: "pll frequency:",
      kmaxerr: "maximum error:",
      kesterr: "estimated error:",
      kstflags: "kernel status:",
      ktimeconst: "pll time constant:",
      kprecis: "precision:",
      kfreqtol: "frequency tolerance:",
      kppsfreq: "pps frequency:",
      kppsstab: "pps stability:",
      kppsjitter: "pps jitter:",
      kppscalibdur: "calibration interval",
      kppscalibs: "calibration cycles:",
      kppsjitexc: "jitter exceeded:",
      kppsstbexc: "stability exceeded:",
      kppscaliberrs: "calibration errors:",
    },
  },
  {
    name: "sysstats",
    summary: "Show uptime, and what became of packets",
    column: 24,
    labels: {
      ss_uptime: "uptime:",
      ss_reset: "sysstats reset:",
      ss_received: "packets received:",
      ss_thisver: "current version:",
      ss_oldver: "older version:",
      ss_badformat: "bad length or format:",
      ss_badauth: "authentication failed:",
      ss_declined: "declined:",
      ss_restricted: "restricted:",
      ss_limited: "rate limited:",
      ss_kodsent: "KoD responses:",
      ss_processed: "processed for time:",
    },
  },
  {
    name: "monstats",
    summary: "Show the size and limits of the client list",
    column: 22,
    labels: {
      mru_enabled: "enabled:",
      mru_depth: "addresses:",
      mru_deepest: "peak addresses:",
      mru_maxdepth: "maximum addresses:",
      mru_mindepth: "reclaim above count:",
      mru_maxage: "reclaim older than:",
      mru_mem: "kilobytes:",
      mru_maxmem: "maximum kilobytes:",
    },
  },
  {
    name: "authinfo",
    summary: "Show counters of symmetric keys",
    column: 19,
    labels: {
      authreset: "time since reset:",
      authkeys: "stored keys:",
      authfreek: "free keys:",
      authklookups: "key lookups:",
      authknotfound: "keys not found:",
      authkuncached: "uncached keys:",
      authkexpired: "expired keys:",
      authencrypts: "encryptions:",
      authdecrypts: "decryptions:",
    },
  },
  {
    name: "iostats",
    summary: "Show counters of network input and output",
    column: 24,
    labels: {
      iostats_reset: "time since reset:",
      total_rbuf: "receive buffers:",
      free_rbuf: "free receive buffers:",
      used_rbuf: "used receive buffers:",
      rbuf_lowater: "low water refills:",
      io_dropped: "dropped packets:",
      io_ignored: "ignored packets:",
      io_received: "received packets:",
      io_sent: "packets sent:",
      io_sendfailed: "packet send failures:",
      io_wakeups: "input wakeups:",
      io_goodwakeups: "useful input wakeups:",
    },
  },
  {
    name: "timerstats",
    summary: "Show counters of the daemon's timer",
    column: 21,
    labels: {
      timerstats_reset: "time since reset:",
      timer_overruns: "timer overruns:",
      timer_xmts: "calls to transmit:",
    },
  },
];

export const SUMMARY_COMMANDS: readonly Command<Session>[] = ROWS.map(summaryCommand);
