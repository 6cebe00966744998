import { bytesToText, decodeMessage } from "@ntpkit/mode6";
import { printableBytes } from "@ntpkit/text";

/** One datagram for `debug`: its header, and from level 2 a reply's data. A request's may hold a password. */
export function traceText(direction: "sent" | "received", datagram: Uint8Array, level: number): string {
  const { opcode, sequence, association, offset, data, more, error, mac } = decodeMessage(datagram);
  const facts = Object.entries({
    opcode,
    sequence,
    association,
    offset,
    count: data.length,
    more,
    error,
    key: mac?.keyId,
  })
    .filter(([, value]) => value !== false && value !== undefined)
    .map(([name, value]) => (value === true ? name : `${name}=${value}`));
  const body = level > 1 && direction === "received" ? `\n  ${printableBytes(bytesToText(data))}` : "";
  return `${direction} ${datagram.length} octets: ${facts.join(" ")}${body}`;
}
