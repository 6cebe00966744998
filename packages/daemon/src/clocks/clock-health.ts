import type { ClockFault } from "@ntpkit/mode6";
import type { Instant, Seconds } from "@ntpkit/packet";
import type { ClockFailure } from "../settings/reference-clocks.js";

/** The two things that a device can send, each of which can fail alone. */
type Signal = "time" | "pulse";

/** A signal has stopped after this long, or after twice its last interval if that is longer. */
const MIN_SILENCE: Seconds = 10;
const MAX_SILENCE: Seconds = 256;
/** A fault is logged again only if it has been absent for this long, so that one that comes and goes is logged once. */
const MIN_FAULT_ABSENCE: Seconds = 3600;

const FAULT_TEXTS: Readonly<Record<ClockFault, string>> = {
  "no-device": "has no device, and will be opened again",
  "no-data": "sends no time",
  "bad-data": "sends bad data",
  "no-fix": "has no fix",
  "wrong-era": "gives a date from an earlier 1024-week era",
  "old-data": "gives old data",
  "bad-time": "gives a time that is not used",
  "no-pulse": "gives no pulse",
  "unnumbered-pulse": "gives a pulse that cannot be numbered",
};

/** Keeps a reference clock's current fault, notices silence, and warns once about each fault. */
export class ClockHealth {
  readonly #failures: Partial<Record<Signal, ClockFailure | undefined>> = {};
  /** When each signal counts as stopped, and when it was last received. */
  #expected: Partial<Record<Signal, { readonly by: Instant; readonly lastAt?: Instant }>> = {};
  readonly #lastSeenAt = new Map<ClockFault, Instant>();
  #restartedAt: Instant = Number.NEGATIVE_INFINITY;

  constructor(private readonly warn: (text: string) => void) {}

  get failure(): ClockFailure | undefined {
    return this.#failures.time ?? this.#failures.pulse;
  }

  /** `signal` is the one that the device must send. */
  onOpen(signal: Signal, now: Instant): void {
    this.#restartedAt = now;
    this.#expected = { [signal]: { by: now + MIN_SILENCE } };
    this.#failures.pulse = undefined;
  }

  /** Stops expecting a pulse beside the time, until there is another. */
  forgetPulse(): void {
    if (!this.#expected.time) return;
    delete this.#expected.pulse;
    this.#failures.pulse = undefined;
  }

  onStep(at: Instant): void {
    this.#restartedAt = at;
  }

  /** The device has sent this signal, so any earlier fault in it is over. */
  onSignal(signal: Signal, now: Instant): void {
    const interval = now - (this.#expected[signal]?.lastAt ?? now);
    const silence = Math.min(Math.max(2 * interval, MIN_SILENCE), MAX_SILENCE);
    this.#expected[signal] = { by: now + silence, lastAt: now };
    this.#failures[signal] = undefined;
    if (!this.#expected.time) this.#failures.time = undefined;
  }

  /** After an opening or a step, the first pulses come before there is anything to number them. */
  isNormal(fault: ClockFault, now: Instant): boolean {
    return fault === "unnumbered-pulse" && now - this.#restartedAt < MIN_SILENCE;
  }

  onFailure(failure: ClockFailure, now: Instant): void {
    const { fault } = failure;
    const signal = fault === "no-pulse" || fault === "unnumbered-pulse" ? "pulse" : "time";
    if (!this.#expected.time) this.#failures.time = undefined;
    this.#failures[signal] = failure;
    // The driver's own account says more than silence does.
    const expected = this.#expected[signal];
    if (expected) this.#expected[signal] = { ...expected, by: Math.max(expected.by, now + MIN_SILENCE) };
    if (this.isNormal(fault, now)) return;
    const absence = now - (this.#lastSeenAt.get(fault) ?? Number.NEGATIVE_INFINITY);
    this.#lastSeenAt.set(fault, now);
    if (absence > MIN_FAULT_ABSENCE) this.warn([FAULT_TEXTS[fault], failure.detail ?? []].flat().join(": "));
  }

  /** Call this each second while the device is open. */
  checkForSilence(now: Instant): void {
    const { time, pulse } = this.#expected;
    if (time && now >= time.by) this.onFailure({ kind: "fault", fault: "no-data" }, now);
    if (pulse && now >= pulse.by) this.onFailure({ kind: "fault", fault: "no-pulse" }, now);
  }
}
