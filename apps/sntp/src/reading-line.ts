import type { Broadcast, TimeReading } from "@ntpkit/ntp-client";
import { difference, formatTarget, fromUnix, type Timestamp, toUnix } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";

/** Only a broadcast whose server will not be asked lacks a delay, and with it a bound. */
export type Reading = Broadcast & Partial<TimeReading>;

const LEAP_WORDS = ["no-leap", "add-leap", "del-leap"];
const MOST_DECIMALS = 6;

const padded = (value: number, width = 2): string => String(value).padStart(width, "0");

/** `2026-12-20 15:43:40.457320 (-0800)`: the zone is what to add to reach UTC. */
function localTime(time: Timestamp): string {
  const seconds = Math.floor(toUnix((time & ~0xffffffffn) as Timestamp, unixTime()));
  const microseconds = Math.floor(difference(time, fromUnix(seconds)) * 1e6);
  const date = new Date(seconds * 1000);
  const toUtc = date.getTimezoneOffset();
  const zone = `${toUtc < 0 ? "-" : "+"}${padded(Math.floor(Math.abs(toUtc) / 60))}${padded(Math.abs(toUtc) % 60)}`;
  const day = `${date.getFullYear()}-${padded(date.getMonth() + 1)}-${padded(date.getDate())}`;
  return `${day} ${date.toTimeString().slice(0, 8)}.${padded(microseconds, 6)} (${zone})`;
}

/** Classic sntp's line. The offset has as many decimals as the server's precision is worth. */
export function readingLine(host: string, { arrivedAt, offset, error, endpoint, reply }: Reading): string {
  const decimals = Math.min(Math.max(Math.ceil(-reply.precision * Math.log10(2)) - 1, 0), MOST_DECIMALS);
  // The bound must hold for the rounded figure too.
  const bound = error && Math.ceil((error + Math.abs(offset - Number(offset.toFixed(decimals)))) * 1e6) / 1e6;
  const address = formatTarget({ host: endpoint.address, port: endpoint.port });
  return [
    localTime(arrivedAt),
    `${offset < 0 ? "" : "+"}${offset.toFixed(decimals)} +/- ${bound?.toFixed(MOST_DECIMALS) ?? "?"}`,
    host === endpoint.address ? address : `${host} ${address}`,
    `s${reply.stratum}`,
    LEAP_WORDS[reply.leap],
  ].join(" ");
}
