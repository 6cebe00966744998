import { probeCertificate, type Report, reportedCertificates, type ServedCertificate } from "@ntpkit/health";
import { type Endpoint, formatEndpoint, type Instant, type Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";

/** NTPsec logs each handshake that is no key exchange. */
const MEMORY: Seconds = 900;

/** The certificates of the daemons that are scraped, without a handshake at each scrape. */
export class CertificateCache {
  /** Oldest first. */
  readonly #probed = new Map<string, { at: Instant; found: Promise<ServedCertificate[]> }>();

  async of(report: Report, endpoints: readonly Endpoint[], timeout: Seconds): Promise<ServedCertificate[]> {
    const [now, name] = [monotonicTime(), `${report.implementation} ${endpoints.map(formatEndpoint).sort()}`];
    for (const [old, { at }] of this.#probed) {
      if (now - at < MEMORY) break;
      this.#probed.delete(old);
    }
    const entry = this.#probed.get(name) ?? { at: now, found: probeCertificate(report, endpoints, timeout) };
    this.#probed.set(name, entry);
    const reported = reportedCertificates(report);
    return [
      ...reported,
      ...(await entry.found).filter(({ use }) => !reported.some((each) => each.use === use)),
    ];
  }
}
