import { type ClockValues, clockStatus, type PeerValues } from "@ntpkit/mode6";
import { parseRefclockAddress } from "@ntpkit/packet";
import type { ReferenceClock } from "../clocks/reference-clock.js";
import type { VariableSet } from "./variable-set.js";

/** The maximum length of the peer variable `clockerror`. */
const MAX_ERROR_LENGTH = 300;

/** The variables that a reference clock adds to those of its association. */
export function readClockPeerVariables(clock: Readonly<ReferenceClock>): PeerValues {
  const { failure, messageDelay, messageCorrection } = clock;
  return {
    clockfault: failure?.fault,
    clockerror: failure?.detail?.split("\n")[0]?.replaceAll('"', "'").slice(0, MAX_ERROR_LENGTH),
    ...(messageDelay !== undefined && {
      msgdelay: messageDelay + messageCorrection,
      msgfudge: messageCorrection,
    }),
  };
}

export function readClockVariables(clock: Readonly<ReferenceClock>): VariableSet<ClockValues> {
  const { timecode, counters, address } = clock;
  const { driver, fudge } = clock.settings;
  return {
    status: clockStatus.encode({ reserved: 0, eventCount: counters.eventCount, state: counters.condition }),
    defaults: {
      device: driver.description,
      timecode,
      poll: counters.polls,
      noreply: counters.noReply,
      badformat: counters.badFormat,
      baddata: counters.badData,
      fudgetime1: fudge.time1,
      fudgetime2: fudge.time2,
      stratum: fudge.stratum,
      refid: fudge.refid,
      flags: fudge.flags,
    },
    extras: { type: parseRefclockAddress(address)?.driver },
  };
}
