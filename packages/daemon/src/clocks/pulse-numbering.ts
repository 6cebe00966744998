// Decides which second a pulse begins. docs/algorithm.md states the rule.

import type { ClockReport, CorrectnessInterval } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";

type Reading = ClockReport["readings"][number];

/** A receiver's message. Its `offset` includes `correction`, the delay that `fudge` states. */
export interface Message extends Reading {
  readonly correction: Seconds;
  readonly leap: number;
}

/** The offset that a pulse gives once it is numbered, or why it cannot be numbered. */
export type Numbering = { readonly offset: Seconds; readonly leap: number } | { readonly problem: string };

/** All of a receiver's latest messages must give a pulse the same number, and there must be this many. */
export const MIN_MESSAGES = 4;
export const MAX_MESSAGES = 16;
/** A pulse is not numbered by messages if the latest is further from it than this. */
export const MAX_MESSAGE_AGE: Seconds = 5;
/** A message that is less than this before the next pulse could belong to either pulse. */
const PULSE_GUARD: Seconds = 0.05;
/** A source whose error bound is half a second could mean either of two seconds. The rest is a margin. */
const MAX_NUMBERING_DISTANCE: Seconds = 0.4;

/**
 * A message comes within a second after the time that it gives. With a `fudge` time, that second is centred on
 * the stated delay, as far as it can be without the message coming first. Returns the part before that delay.
 */
const getEarlyAllowance = (correction: Seconds): Seconds => Math.min(correction, 0.5);

/** The most by which the time of a message can be wrong. */
export const getMessageErrorBound = (correction: Seconds): Seconds => 1 - getEarlyAllowance(correction);

/** The pulse's offset plus the whole number of seconds that puts it in a range, which is under a second wide. */
function findOffsetBetween(pulse: Reading, low: Seconds, high: Seconds): Seconds | undefined {
  const offset = pulse.offset + Math.ceil(low - pulse.offset);
  return offset <= high ? offset : undefined;
}

/** `messages` are the latest of one receiver, oldest first. Returns undefined if they are too few or too old. */
export function numberByMessages(pulse: Reading, messages: readonly Message[]): Numbering | undefined {
  const latest = messages.at(-1);
  if (!latest || messages.length < MIN_MESSAGES) return undefined;
  if (Math.abs(pulse.at.instant - latest.at.instant) > MAX_MESSAGE_AGE) return undefined;
  const [offset, ...others] = messages.map(({ offset, at, correction }) => {
    const low = offset + at.slewed - pulse.at.slewed - getEarlyAllowance(correction);
    return findOffsetBetween(pulse, low, low + 1 - PULSE_GUARD);
  });
  if (offset !== undefined && others.every((other) => other === offset)) return { offset, leap: latest.leap };
  return { problem: "the receiver's messages do not all fall clearly between one pulse and the next" };
}

/** `sources` are the intervals of the selected sources, as offsets of the system clock at the pulse. */
export function numberBySources(
  pulse: Reading,
  sources: readonly (CorrectnessInterval & { readonly leap: number })[],
): Numbering {
  if (sources.length === 0) return { problem: "no receiver's messages and no other source give the time" };
  const precise = sources.filter(({ distance }) => distance < MAX_NUMBERING_DISTANCE);
  if (precise.length === 0)
    return { problem: `no other source has an error bound under ${MAX_NUMBERING_DISTANCE} s` };
  for (const { offset: centre, distance, leap } of precise) {
    const offset = findOffsetBetween(pulse, centre - distance, centre + distance);
    if (offset !== undefined) return { offset, leap };
  }
  return { problem: "the other sources say that it is not at the start of a second; check its edge" };
}
