import { judge, type Report } from "@ntpkit/health";
import type { SystemStatus } from "@ntpkit/mode6";
import type { Seconds } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";

export interface Status {
  readonly ok: boolean;
  readonly text: string;
  /** Why the clock is refused, where the daemon calls itself synchronised. */
  readonly objection: string | undefined;
}

const SOURCE_NAMES: Readonly<Record<string, string>> = {
  unspec: "unspecified",
  pps: "atomic clock",
  lf_radio: "VLF radio",
  hf_radio: "HF radio",
  uhf_radio: "UHF radio",
  local: "local net",
  ntp: "NTP server",
  other: "UDP/TIME",
  wristwatch: "wristwatch",
  telephone: "modem",
};

const leaderOf = ({ peers, peer }: Report): Report["peers"][number] | undefined =>
  peers.find(({ association }) => association === peer);

function sourceText(report: Report, source: SystemStatus["source"]): string {
  if (report.implementation === "chrony" && report.reference === "refclock") return "reference clock";
  const name = SOURCE_NAMES[source] ?? "unknown source";
  return source === "ntp"
    ? `${name} (${leaderOf(report)?.address ?? printableBytes(report.referenceId)})`
    : name;
}

function pollLine(report: Report): string {
  const poll = report.values.tc === undefined ? leaderOf(report)?.poll : 2 ** report.values.tc;
  return poll === undefined ? "poll interval unknown\n" : `   polling server every ${poll} s\n`;
}

/** An ntpd's root distance has its offset in it, unless it leaves the clock alone. chrony's never has. */
function errorOf({ implementation, rootDistance }: Report, offset: Seconds): Seconds {
  return implementation !== "chrony" && rootDistance >= offset ? rootDistance : rootDistance + offset;
}

/** `maxError` is in milliseconds. It can only make the verdict stricter. */
export function statusOf(report: Report, { source, lastEvent }: SystemStatus, maxError?: number): Status {
  const usual = judge(report);
  if (!usual.ok) {
    const objection = usual.reason === "unsynchronised" ? undefined : usual.message;
    // The original takes event 1 for a restart, as it was before NTP 4.2.6.
    const restart =
      report.leap === "alarm" && lastEvent === "freq_not_set" ? "  time server re-starting\n" : "";
    return { ok: false, text: `unsynchronised\n${restart}${pollLine(report)}`, objection };
  }
  const { ok, reason, message } =
    maxError === undefined ? usual : judge(report, { maxError: maxError / 1000 });
  const offset = Math.abs(usual.offset ?? 0);
  const error = maxError === undefined ? errorOf(report, offset) : report.rootDistance + offset;
  const accuracy =
    reason === "no-bound"
      ? "accuracy unknown"
      : `   time correct to within ${(error * 1000).toFixed(0)} ms${ok ? "" : ` (exceeded maximum of ${maxError} ms)`}`;
  return {
    ok,
    text: `synchronised to ${sourceText(report, source)} at stratum ${report.stratum} \n${accuracy}\n${pollLine(report)}`,
    objection: ok ? undefined : message,
  };
}
