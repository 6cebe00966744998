import { FILTER_STAGES, type Source } from "@ntpkit/engine";
import { BROADCAST_CLIENT, encodeFlash, type PeerValues, peerStatus, SELECTIONS } from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  CHRONY_LOCAL_ID,
  Leap,
  MAX_DISPERSION,
  Mode,
  NO_TIME,
  parseRefclockAddress,
  referenceIdToDottedQuad,
  referenceIdToText,
  type Seconds,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { DaemonView } from "../control/view.js";
import { readClockPeerVariables } from "./clock-variables.js";
import type { VariableSet } from "./variable-set.js";

/** A reference ID is an address at strata 2 to 15, and otherwise text (RFC 5905 section 7.3). */
export function formatRefid(id: number, stratum: number): string {
  return stratum > 1 && stratum < UNSYNCHRONISED_STRATUM && id !== CHRONY_LOCAL_ID
    ? referenceIdToDottedQuad(id)
    : referenceIdToText(id);
}

const HOST_MODES: Partial<Record<Source["spec"]["kind"], number>> = {
  active: Mode.active,
  passive: Mode.passive,
  broadcast: Mode.broadcast,
  "broadcast-client": BROADCAST_CLIENT,
};

/** The mode of this host's side of the association: ntpq's `hmode`. */
export const getHostMode = ({ spec }: Source): number => HOST_MODES[spec.kind] ?? Mode.client;

export function encodePeerStatus({
  spec,
  requiresAuthentication,
  events,
  authentic,
  reach,
  selection,
}: Source): number {
  return peerStatus.encode({
    ...events,
    configured: !spec.ephemeral,
    authEnabled: requiresAuthentication,
    authentic,
    reachable: reach !== 0,
    broadcast: ["pool", "manycast", "broadcast"].includes(spec.kind),
    selection,
  });
}

/** A source's estimate and clock filter, with the offsets adjusted to the system clock's current time. */
export function readSourceEstimate({ engine, now }: Pick<DaemonView, "engine" | "now">, source: Source) {
  const { raw, slewed } = engine.withRawTime(now());
  const reading = source.filter.read(raw);
  const frequency = reading?.estimate.frequency ?? 0;
  return {
    offset: reading ? reading.estimate.offset - slewed : 0,
    delay: reading?.delay ?? 0,
    dispersion: reading?.dispersion ?? MAX_DISPERSION,
    jitter: reading?.jitter ?? 0,
    failedTests: source.findFailedFitnessTests(reading),
    stages: source.filter.stages.map(({ at, offset, delay, dispersion }) => ({
      delay,
      offset: offset + frequency * (raw - at) - slewed,
      dispersion: dispersion + engine.tuning.dispersion * (raw - at),
    })),
  };
}

export function readPeerVariables(view: DaemonView, source: Source): VariableSet<PeerValues> {
  const { instant } = view.now();
  const details = view.getSourceDetails(source);
  const { spec, header, counters, packetFlash, schedule } = source;
  const { stages, failedTests, ...reading } = readSourceEstimate(view, source);
  const stratum = header?.stratum ?? UNSYNCHRONISED_STRATUM;
  const listStageValues = (field: keyof (typeof stages)[number], emptyValue: Seconds): Seconds[] =>
    Array.from({ length: FILTER_STAGES }, (_, index) => stages[index]?.[field] ?? emptyValue);
  const clock = view.clocks.get(spec.endpoint.address);
  const status = encodePeerStatus(source);
  return {
    status,
    defaults: {
      srcadr: spec.endpoint.address,
      srcport: spec.endpoint.port,
      srchost: spec.kind === "pool" || spec.kind === "unresolved" ? spec.hostName : undefined,
      dstadr: source.localAddress ?? ANY_ADDRESS[4],
      dstport: details.port,
      leap: header?.leap ?? Leap.unsynchronised,
      stratum,
      precision: header?.precision ?? 0,
      rootdelay: header?.rootDelay ?? 0,
      rootdisp: header?.rootDispersion ?? 0,
      refid: header
        ? formatRefid(header.referenceId, parseRefclockAddress(spec.endpoint.address) ? 0 : stratum)
        : source.statusCode,
      reftime: header?.referenceTime ?? NO_TIME,
      rec: source.receivedAt.time,
      reach: source.reach,
      unreach: source.unreach,
      hmode: getHostMode(source),
      pmode: header?.mode ?? Mode.unspecified,
      hpoll: schedule.poll,
      ppoll: header?.poll ?? schedule.poll,
      flash: encodeFlash([...(packetFlash ? [packetFlash] : []), ...failedTests]),
      keyid: spec.keyId ?? 0,
      heldback: source.heldBack,
      ttl: spec.ttl,
      ...reading,
      filtdelay: listStageValues("delay", 0),
      filtoffset: listStageValues("offset", 0),
      filtdisp: listStageValues("dispersion", MAX_DISPERSION),
      ...details.variables,
      ...(clock && readClockPeerVariables(clock)),
    },
    extras: {
      config: Number(!spec.ephemeral),
      authenable: Number(source.requiresAuthentication),
      authentic: Number(source.authentic),
      timerec: instant - source.receivedAt.instant,
      timer: Number.isFinite(schedule.nextAt) ? Math.max(0, schedule.nextAt - instant) : 0,
      timereach: instant - source.reachableAt,
      sent: counters.sent,
      received: counters.received,
      badauth: counters.badAuth,
      bogusorg: counters.bogusOrigin,
      oldpkt: counters.duplicate,
      seldisp: counters.badHeader,
      candidate: SELECTIONS.indexOf(source.selection),
    },
  };
}
