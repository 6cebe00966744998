import type { Source } from "@ntpkit/engine";
import { ANY_ADDRESS, type Header, type Seconds, type Timestamp } from "@ntpkit/packet";
import { peerStatusWord, readSource, refidText } from "../control/peer-variables.js";
import { resetCounters } from "../counters.js";
import type { State } from "../state.js";

// The lines of the statistics files, field for field as classic ntpd writes them.

const fine = (value: Seconds): string => value.toFixed(9);
const decimalTime = (time: Timestamp): string =>
  `${time >> 32n}.${String(((time & 0xffffffffn) * 10n ** 9n) >> 32n).padStart(9, "0")}`;

export function recordLoop(state: State, offset: Seconds): void {
  state.statistics.record("loopstats", () => {
    const { frequency, offsetError, frequencyError, peer } = state.engine.state(state.now());
    return [
      fine(offset),
      frequency.toFixed(3),
      fine(offsetError),
      frequencyError.toFixed(6),
      peer?.schedule.poll ?? 0,
    ];
  });
}

export function recordPeer(state: State, source: Source): void {
  state.statistics.record("peerstats", () => {
    const { offset, delay, dispersion, jitter } = readSource(state, source);
    return [
      source.spec.endpoint.address,
      peerStatusWord(source).toString(16),
      ...[offset, delay, dispersion, jitter].map(fine),
    ];
  });
}

export function recordRaw(
  state: State,
  source: Source,
  sentAt: Timestamp,
  reply: Header,
  arrivedAt: Timestamp,
): void {
  state.statistics.record("rawstats", () => [
    source.spec.endpoint.address,
    source.localAddress ?? ANY_ADDRESS[4],
    ...[sentAt, reply.receiveTime, reply.transmitTime, arrivedAt].map(decimalTime),
    ...[reply.leap, reply.version, reply.mode, reply.stratum, reply.poll, reply.precision],
    reply.rootDelay.toFixed(6),
    reply.rootDispersion.toFixed(6),
    reply.stratum > 1
      ? refidText(reply.referenceId, reply.stratum)
      : `.${refidText(reply.referenceId, 1).replace(/[^!-~]/g, "?")}.`,
  ]);
}

/** As in classic ntpd, writing the counters starts them again. */
// biome-ignore format: a table
const SYSTEM_FIELDS = ["received", "processed", "thisVersion", "oldVersion", "restricted", "badFormat", "badAuth", "declined", "limited", "kisses"] as const;

export function recordSystem({ statistics, counters, now }: State): void {
  statistics.record("sysstats", () => {
    const { instant } = now();
    const fields = [
      Math.round(instant - counters.sys.since),
      ...SYSTEM_FIELDS.map((name) => counters.sys[name]),
    ];
    resetCounters(counters, "sys", instant);
    return fields;
  });
}
