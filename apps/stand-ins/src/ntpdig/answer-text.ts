import type { TimeReading } from "@ntpkit/ntp-client";
import { addSeconds, difference, formatTimestamp, type Timestamp, unixOf } from "@ntpkit/packet";
import { printable, toJson } from "@ntpkit/text";
import type { Choice } from "../choose.js";
import { addressOf, decimalsOf, padded, partsOf, signed, wholeSecondOf } from "../format.js";

const LEAP_WORDS = ["no-leap", "add-leap", "del-leap"];

/** The server's time. Unlike sntp's, the zone has ISO 8601's sign. */
function localTime(time: Timestamp): Record<"day" | "clock" | "zone", string> {
  const date = wholeSecondOf(time);
  const east = -date.getTimezoneOffset();
  return {
    day: `${date.getFullYear()}-${padded(date.getMonth() + 1)}-${padded(date.getDate())}`,
    clock: `${partsOf(date).clock}.${decimalsOf(time, 6)}`,
    zone: `${east < 0 ? "-" : "+"}${padded(Math.floor(Math.abs(east) / 60))}${padded(Math.abs(east) % 60)}`,
  };
}

export function answerLine({ host, endpoint, best: { offset, error, reply } }: Choice): string {
  const { day, clock, zone } = localTime(reply.transmitTime);
  const server =
    host === endpoint.address ? addressOf(endpoint) : `${printable(host)} ${addressOf(endpoint)}`;
  return `${day} ${clock} (${zone}) ${signed(offset)} +/- ${error.toFixed(6)} ${server} s${reply.stratum} ${LEAP_WORDS[reply.leap]}\n`;
}

/** Its numbers have six decimals and no exponent, for the scripts that read it with grep. */
export function answerJson(
  { host, endpoint, best: { offset, error, reply } }: Choice,
  isStepped: boolean,
): string {
  const { day, clock, zone } = localTime(reply.transmitTime);
  const figures = `"offset":${offset.toFixed(6)},"precision":${error.toFixed(6)}`;
  const server = `"host":${toJson(host)},"ip":${toJson(endpoint.address)},"stratum":${reply.stratum}`;
  return `{"time":"${day}T${clock}${zone}",${figures},${server},"leap":"${LEAP_WORDS[reply.leap]}","adjusted":${isStepped}}\n`;
}

/** For `-d`: the four times of the exchange. */
export function exchangeText({ offset, delay, reply, arrivedAt: t4 }: TimeReading): string {
  const { receiveTime: t2, transmitTime: t3 } = reply;
  const t1 = addSeconds(t2, -offset - delay / 2);
  const times = (show: (time: Timestamp) => string): string =>
    `org t1: ${show(t1)} rec t2: ${show(t2)}\nxmt t3: ${show(t3)} dst t4: ${show(t4)}\n`;
  const legs = `rec-org t21: ${difference(t2, t1).toFixed(6)}  xmt-dst t34: ${difference(t3, t4).toFixed(6)}\n`;
  return times(formatTimestamp) + times((time) => unixOf(time).toFixed(6)) + legs;
}
