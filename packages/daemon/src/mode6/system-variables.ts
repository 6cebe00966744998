import { machine, release, type } from "node:os";
import {
  CONFIG_ERROR_VARIABLES,
  leapName,
  type SystemStatus,
  type SystemValues,
  systemStatus,
} from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  addSeconds,
  formatEndpoint,
  type Instant,
  Mode,
  type Seconds,
  systemTimeToUnix,
} from "@ntpkit/packet";
import type { KernelClockState } from "@ntpkit/system";
import { formatProblem } from "@ntpkit/text";
import { ENTRY_BYTES } from "../access/client-table.js";
import type { DaemonView } from "../control/view.js";
import { formatRefid, getHostMode } from "./peer-variables.js";
import type { VariableSet } from "./variable-set.js";

const CLOCK_SOURCES: Readonly<Record<string, SystemStatus["source"]>> = {
  local: "local",
  refclock: "uhf_radio",
};

export function encodeSystemStatus({ engine, now }: DaemonView): number {
  const { leap, peer } = engine.state(now());
  const source = peer ? (CLOCK_SOURCES[peer.spec.kind] ?? "ntp") : "unspec";
  return systemStatus.encode({
    ...engine.events,
    leap: leapName(leap),
    source: peer?.signal === "pulse" ? "pps" : source,
  });
}

/** Formats a Unix time as YYYYMMDDHHMM, in UTC. */
function formatMinute(time: Seconds | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time * 1000).toISOString().replace(/\D/g, "").slice(0, 12);
}

function toKernelValues({ pps, ...kernel }: KernelClockState): SystemValues {
  return {
    koffset: kernel.offset,
    kfreq: kernel.rate,
    kmaxerr: kernel.maxError,
    kesterr: kernel.estimatedError,
    kstflags: kernel.flags.join(" "),
    ktimeconst: kernel.timeConstant,
    kprecis: kernel.precision,
    kfreqtol: kernel.tolerance,
    kppsfreq: pps.frequency,
    kppsstab: pps.stability,
    kppsjitter: pps.jitter,
    kppscalibdur: pps.interval,
    kppscalibs: pps.calibrations,
    kppscaliberrs: pps.calibrationErrors,
    kppsjitexc: pps.jitterExceeded,
    kppsstbexc: pps.stabilityExceeded,
  };
}

function readMruValues({ clients, settings }: DaemonView, time: Seconds): SystemValues {
  const { size } = clients;
  const { enabled, capacity, mindepth, maxage } = settings.clientLimits;
  const [oldest] = clients.oldestFirst();
  return {
    mru_enabled: Number(enabled),
    mru_depth: size,
    // Entries are reused but never freed, so the current size is also the peak.
    mru_deepest: size,
    mru_mindepth: mindepth,
    mru_maxage: maxage,
    mru_maxdepth: capacity,
    mru_mem: Math.ceil((size * ENTRY_BYTES) / 1024),
    mru_maxmem: Math.ceil((capacity * ENTRY_BYTES) / 1024),
    mru_oldest_age: oldest && time - oldest.lastSeen,
  };
}

/** As in NTPsec, each also exists with the suffix "_r", which counts from startup and not from the last reset. */
// biome-ignore format: a table
const PACKET_COUNTERS = {
  ss_received: "received", ss_thisver: "thisVersion", ss_oldver: "oldVersion", ss_badformat: "badFormat",
  ss_badauth: "badAuth", ss_declined: "declined", ss_restricted: "restricted", ss_limited: "limited",
  ss_kodsent: "kodSent", ss_processed: "processed",
} as const;

function readCounterValues({ counters, settings, startedAt }: DaemonView, now: Instant): SystemValues {
  const { sys, io, auth, ctl, timer, nts } = counters;
  return {
    ss_uptime: now - startedAt,
    ss_reset: now - sys.resetAt,
    ss_reset_r: now - startedAt,
    ...Object.fromEntries(
      Object.entries(PACKET_COUNTERS).flatMap(([name, field]) => [
        [name, sys[field]],
        [`${name}_r`, sys[field] + (sys.beforeReset[field] ?? 0)],
      ]),
    ),
    ss_numctlreq: ctl.requests,
    iostats_reset: now - io.resetAt,
    io_dropped: io.dropped,
    io_ignored: io.ignored,
    io_received: io.received,
    io_sent: io.sent,
    io_sendfailed: io.sendFailed,
    authreset: now - auth.resetAt,
    authkeys: settings.keyFile?.keys.size ?? 0,
    authklookups: auth.lookups,
    authknotfound: auth.notFound,
    authencrypts: auth.signed,
    authdecrypts: auth.checked,
    timerstats_reset: now - timer.resetAt,
    timer_overruns: timer.overruns,
    timer_xmts: timer.transmits,
    nts_client_send: nts.requestsSent,
    nts_client_recv_good: nts.goodReplies,
    nts_client_recv_bad: nts.badReplies,
    nts_server_recv_good: nts.goodRequests,
    nts_server_recv_bad: nts.badRequests,
    nts_ke_probes_good: nts.goodClientExchanges,
    nts_ke_probes_bad: nts.badClientExchanges,
    nts_ke_serves_good: nts.goodServerExchanges,
    nts_ke_serves_bad: nts.badServerExchanges,
  };
}

function readAutokeyValues({ settings }: DaemonView): SystemValues {
  const host = settings.autokey.files?.host;
  if (!host) return {};
  const { issuer, status: flags, files, certificate } = host;
  return {
    host: issuer.name,
    flags,
    digest: files.digest.name.toLowerCase(),
    signature: issuer.scheme.name,
    update: formatMinute(certificate.notBefore),
    until: formatMinute(certificate.notAfter),
  };
}

/** Short enough for classic ntpq, which limits the length of a value. */
const MAX_ERROR_LENGTH = 400;

/** An error message may quote any part of the configuration, so other hosts get only the number of errors. */
function readConfigErrorValues(
  { settings: { errors, isLoopbackOnly } }: DaemonView,
  isLocal: boolean,
): SystemValues {
  if (errors.length === 0) return {};
  const messages = errors
    .slice(0, isLocal ? CONFIG_ERROR_VARIABLES.length : 0)
    .map((error, index) => [
      CONFIG_ERROR_VARIABLES[index],
      formatProblem(error).replaceAll('"', "'").slice(0, MAX_ERROR_LENGTH),
    ]);
  return { faults: errors.length, loopback_only: Number(isLoopbackOnly), ...Object.fromEntries(messages) };
}

/** `isLocal` is whether the request came from loopback. */
export function readSystemVariables(view: DaemonView, isLocal = false): VariableSet<SystemValues> {
  const { engine, settings } = view;
  const now = view.now();
  const system = engine.state(now);
  const { peer } = system;
  const leapTable = settings.leapFile?.table;
  const kernel = view.readKernelClock();
  const certificate = view.getNtsCertificate();
  return {
    status: encodeSystemStatus(view),
    defaults: {
      version: `ntpd ${view.version} (ntpkit)`,
      processor: machine(),
      system: `${type()}/${release()}`,
      leap: system.leap,
      stratum: system.stratum,
      precision: system.precision,
      rootdelay: system.rootDelay,
      rootdisp: system.rootDispersion,
      refid: formatRefid(system.referenceId, system.stratum),
      reftime: system.referenceTime,
      clock: addSeconds(now.time, system.correction),
      peer: peer?.id ?? 0,
      tc: peer?.schedule.poll ?? 0,
      mintc: peer?.spec.minpoll ?? 0,
      offset: system.offset,
      frequency: system.frequency,
      sys_jitter: system.jitter,
      clk_jitter: system.offsetError,
      clk_wander: system.frequencyError,
      tai: system.taiOffset,
      leapsec: formatMinute(leapTable?.entries.at(-1)?.at),
      expire: formatMinute(leapTable?.expires),
      savedconfig: view.savedConfigName,
      unauthenticated: system.isUnauthenticated ? 1 : undefined,
      clock_rival: view.hasRateInterference ? 1 : undefined,
      step_in: system.stepIn === undefined ? undefined : Math.ceil(system.stepIn),
      panic: engine.isSteering && engine.tuning.panic > 0 ? engine.tuning.panic : undefined,
      nts_cert_from: formatMinute(certificate?.notBefore),
      nts_cert_until: formatMinute(certificate?.notAfter),
      ...readAutokeyValues(view),
      ...readConfigErrorValues(view, isLocal),
    },
    extras: {
      peeradr: formatEndpoint(peer?.spec.endpoint ?? { address: ANY_ADDRESS[4], port: 0 }),
      peermode: peer ? getHostMode(peer) : Mode.unspecified,
      bcastdelay: settings.broadcastDelay,
      rootdist: system.rootDelay / 2 + system.rootDispersion,
      clk_wander_threshold: settings.drift.threshold,
      ...readCounterValues(view, now.instant),
      ...readMruValues(view, systemTimeToUnix(now.time)),
      ...(kernel && toKernelValues(kernel)),
    },
    userDefined: [...settings.variables].map(([name, variable]) => ({ name, ...variable })),
  };
}
