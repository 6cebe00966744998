import { type Endpoint, formatTarget, type Seconds, type Timestamp, unixOf } from "@ntpkit/packet";

const FRACTION = 0xffffffffn;

export const padded = (value: number, width = 2): string => String(value).padStart(width, "0");

/** `+0.001737` */
export const signed = (offset: Seconds): string => `${offset < 0 ? "" : "+"}${offset.toFixed(6)}`;

/** With its port only if that is not 123. */
export const addressOf = ({ address, port }: Endpoint): string => formatTarget({ host: address, port });

export const wholeSecondOf = (time: Timestamp): Date =>
  new Date(unixOf((time & ~FRACTION) as Timestamp) * 1000);

/** The first decimals of a time's second. */
export const decimalsOf = (time: Timestamp, digits: number): string =>
  padded(Number(((time & FRACTION) * 10n ** BigInt(digits)) >> 32n), digits);

/** In local time, as C's strftime gives %a, %b, %e and %T. */
export function partsOf(date: Date): Record<"weekday" | "month" | "day" | "clock", string> {
  const [weekday = "", month = ""] = date.toDateString().split(" ");
  return { weekday, month, day: String(date.getDate()).padStart(2), clock: date.toTimeString().slice(0, 8) };
}
