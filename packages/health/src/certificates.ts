import { isNearEnd, isoTime } from "@ntpkit/certificates";
import { certificateDates, parseMinuteStamp } from "@ntpkit/ntp-client";
import { type Endpoint, NTP_PORT, type Seconds } from "@ntpkit/packet";
import { type Finding, finding } from "./findings.js";
import type { Report } from "./report.js";

/** A certificate with which a daemon serves. The times are Unix's. */
export interface ServedCertificate {
  readonly use: "nts" | "autokey";
  readonly notBefore: Seconds;
  readonly notAfter: Seconds;
}

/** The key exchange may listen in only one family. */
const MOST_ADDRESSES = 2;
const LONGEST_HANDSHAKE: Seconds = 1;

function dated(
  use: ServedCertificate["use"],
  from: string | undefined,
  until: string | undefined,
): ServedCertificate[] {
  const [notBefore = 0, notAfter] = [parseMinuteStamp(from), parseMinuteStamp(until)];
  return notAfter === undefined ? [] : [{ use, notBefore, notAfter }];
}

export const reportedCertificates = ({ values }: Report): ServedCertificate[] => [
  ...dated("nts", values.nts_cert_from, values.nts_cert_until),
  ...dated("autokey", values.update?.toString(), values.until?.toString()),
];

/** chrony and NTPsec do not report theirs, so it takes a handshake at the usual port. */
export async function probeCertificate(
  { implementation }: Report,
  endpoints: readonly Endpoint[],
  timeout: Seconds,
): Promise<ServedCertificate[]> {
  if (!["chrony", "ntpsec"].includes(implementation)) return [];
  const found = await Promise.all(
    endpoints
      .filter(({ port }) => port === NTP_PORT)
      .slice(0, MOST_ADDRESSES)
      .map((endpoint) => certificateDates(endpoint, Math.min(timeout, LONGEST_HANDSHAKE))),
  );
  return found.flatMap((dates) => (dates ? { use: "nts" as const, ...dates } : [])).slice(0, 1);
}

export function examineCertificate(certificate: ServedCertificate, now: Seconds): Finding[] {
  const { use, notAfter } = certificate;
  const [name, day] = [
    `the ${use === "nts" ? "NTS" : "Autokey"} certificate`,
    isoTime(notAfter).slice(0, 10),
  ];
  if (now > notAfter)
    return [finding("certificate-expired", `${name} expired on ${day}, so clients refuse it`)];
  return isNearEnd(certificate, now) ? [finding("certificate-expiring", `${name} expires on ${day}`)] : [];
}
