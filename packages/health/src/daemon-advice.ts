import { type Finding, hasUsualAdvice } from "./findings.js";
import type { Report } from "./report.js";

const TIMESYNCD_SERVERS =
  "Check the servers after NTP= in /etc/systemd/timesyncd.conf, and that UDP port 123 is open both ways. journalctl -u systemd-timesyncd shows the servers that do not answer.";
const NTPD_RS_SOURCES =
  "Run ntp-ctl status, and check the sources in /etc/ntpd-rs/ntp.toml. As many as minimum-agreeing-sources must answer and agree.";

type Advice = Partial<Record<Finding["code"], string>>;

// biome-ignore format: a table
const CHRONY_ADVICE: Advice = {
  unsynchronised: "If the daemon has just started, wait a minute. Otherwise check its sources. chronyc selectdata, run as root, shows why each is not used.",
  "local-clock": "Give the daemon a working server or reference clock. The local directive keeps hosts in step with each other, but not with UTC.",
  "large-offset": "Wait for the slew, or step the clock with chronyc makestep. If the offset persists, check that chronyd runs without -x, and that no other program sets the clock.",
  "nts-failed": "Trust the server's certificate authority with ntstrustedcerts. Check that the certificate matches the server's name and is valid at this clock's time, and that TCP port 4460 is open.",
  "key-mismatch": "Compare the key's number, type and secret on both sides. After changing the keyfile, run chronyc rekey.",
  "source-delayed": "Use a closer server, or raise maxdelay, maxdelayratio, maxdelaydevratio or maxdelayquant on its line. chronyc ntpdata shows the delay.",
  "source-stratum": "Use another server, or change minstratum or maxstratum to admit that stratum.",
  "orphan-stratum": "To let the daemon use it like any other source, raise the stratum of the local directive above the source's.",
  "cause-unknown": "If the source is offline in chronyc activity, run chronyc online. For more detail, run ntpkit doctor as root on the daemon's host, or read the daemon's log.",
};

/** The advice that replaces a finding's usual advice, which is about ntp.conf. */
const ADVICE_BY_DAEMON: Readonly<Partial<Record<Report["implementation"], Advice>>> = {
  chrony: CHRONY_ADVICE,
  "systemd-timesyncd": {
    unsynchronised: `If the daemon has just started, wait a minute. ${TIMESYNCD_SERVERS}`,
    "lost-sources": TIMESYNCD_SERVERS,
    "large-offset": "Wait for the slew. If the offset persists, check that no other program sets the clock.",
    "sources-hidden":
      "systemd-timesyncd follows one server at a time, and cannot tell if that server is wrong.",
  },
  "ntpd-rs": {
    unsynchronised: `If the daemon has just started, wait a minute. ${NTPD_RS_SOURCES}`,
    "lost-sources": NTPD_RS_SOURCES,
    "sources-hidden": "Run ntp-ctl status to see them.",
  },
};

/** Replaces the usual advice with one that names this daemon's own settings and commands. */
export function withDaemonAdvice(
  finding: Finding,
  { implementation }: Pick<Report, "implementation">,
): Finding {
  const advice = hasUsualAdvice(finding) && ADVICE_BY_DAEMON[implementation]?.[finding.code];
  return advice ? { ...finding, advice } : finding;
}
