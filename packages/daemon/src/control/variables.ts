import { machine, release, type } from "node:os";
import { dispersionAt, FILTER_STAGES, type Source } from "@ntpkit/engine";
import {
  encodeFlash,
  leapName,
  type PeerValues,
  peerStatus,
  SELECTIONS,
  type SystemValues,
  systemStatus,
} from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  formatEndpoint,
  Leap,
  MAX_DISPERSION,
  Mode,
  NO_TIME,
  referenceAddress,
  referenceText,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { State } from "../state.js";

/** A daemon's variables: those that a bare `rv` shows, in order, and those that must be asked for. */
export interface Readout<Values> {
  readonly status: number;
  readonly usual: Values;
  readonly more: Values;
}

function refidText(id: number, stratum: number): string {
  return stratum > 1 && stratum < UNSYNCHRONISED_STRATUM ? referenceAddress(id) : referenceText(id);
}

export function systemStatusWord({ engine, now }: State): number {
  const { leap, peer } = engine.state(now().instant);
  return systemStatus.encode({ ...engine.events, leap: leapName(leap), source: peer ? "ntp" : "unspec" });
}

export function peerStatusWord(source: Source): number {
  return peerStatus.encode({
    ...source.events,
    configured: true,
    authEnabled: source.spec.keyId !== undefined,
    authentic: source.authentic,
    reachable: source.reach !== 0,
    broadcast: false,
    selection: source.selection,
  });
}

export function systemReadout(state: State): Readout<SystemValues> {
  const { engine, counters, keyRing } = state;
  const now = state.now();
  const system = engine.state(now.instant);
  const uptime = now.instant - state.startedAt;
  return {
    status: systemStatusWord(state),
    usual: {
      version: `ntpd ${state.version} (ntpkit)`,
      processor: machine(),
      system: `${type()}/${release()}`,
      leap: system.leap,
      stratum: system.stratum,
      precision: system.precision,
      rootdelay: system.rootDelay,
      rootdisp: system.rootDispersion,
      refid: refidText(system.referenceId, system.stratum),
      reftime: system.referenceTime,
      clock: engine.trueTime(now),
      peer: system.peer?.id ?? 0,
      tc: system.peer?.poll ?? 0,
      offset: system.offset,
      sys_jitter: system.jitter,
    },
    more: {
      peeradr: formatEndpoint(system.peer?.spec.endpoint ?? { address: ANY_ADDRESS[4], port: 0 }),
      peermode: system.peer ? Mode.client : Mode.unspecified,
      ss_uptime: uptime,
      ss_reset: uptime,
      ss_received: counters.received,
      ss_thisver: counters.thisVersion,
      ss_oldver: counters.oldVersion,
      ss_badformat: counters.badFormat,
      ss_badauth: counters.badAuth,
      ss_declined: counters.declined,
      ss_restricted: counters.restricted,
      ss_processed: counters.processed,
      iostats_reset: uptime,
      io_received: counters.received,
      io_sent: counters.sent,
      io_sendfailed: counters.sendFailed,
      authreset: uptime,
      authkeys: keyRing.keys.size,
      authklookups: keyRing.counters.lookups,
      authknotfound: keyRing.counters.notFound,
      authencrypts: keyRing.counters.signed,
      authdecrypts: keyRing.counters.checked,
    },
  };
}

export function peerReadout({ engine, now }: State, source: Source): Readout<PeerValues> {
  const { instant } = now();
  const { spec, header, counters, packetFlash } = source;
  const { output, stages } = source.filter;
  const stratum = header?.stratum || UNSYNCHRONISED_STRATUM;
  const byStage = (read: (stage: (typeof stages)[number]) => number, empty: number): number[] =>
    Array.from({ length: FILTER_STAGES }, (_, index) => (stages[index] ? read(stages[index]) : empty));
  return {
    status: peerStatusWord(source),
    usual: {
      srcadr: spec.endpoint.address,
      srcport: spec.endpoint.port,
      dstadr: source.localAddress ?? ANY_ADDRESS[4],
      leap: header?.leap ?? Leap.unsynchronised,
      stratum,
      precision: header?.precision ?? 0,
      rootdelay: header?.rootDelay ?? 0,
      rootdisp: header?.rootDispersion ?? 0,
      refid: header ? refidText(header.referenceId, stratum) : source.condition,
      reftime: header?.referenceTime ?? NO_TIME,
      rec: source.receivedAt.time,
      reach: source.reach,
      unreach: source.unreach,
      hmode: Mode.client,
      pmode: header?.mode ?? Mode.unspecified,
      hpoll: source.poll,
      ppoll: header?.poll ?? source.poll,
      flash: encodeFlash([
        ...(packetFlash ? [packetFlash] : []),
        ...source.objections(instant, engine.tuning),
      ]),
      keyid: spec.keyId ?? 0,
      offset: output?.offset ?? 0,
      delay: output?.delay ?? 0,
      dispersion: output ? dispersionAt(output, instant) : MAX_DISPERSION,
      jitter: output?.jitter ?? 0,
      filtdelay: byStage(({ delay }) => delay, 0),
      filtoffset: byStage(({ offset }) => offset, 0),
      filtdisp: byStage((stage) => dispersionAt(stage, instant), MAX_DISPERSION),
    },
    more: {
      timerec: instant - source.receivedAt.instant,
      timer: Number.isFinite(source.nextPollAt) ? Math.max(0, source.nextPollAt - instant) : 0,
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
