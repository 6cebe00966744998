/** The Nagios states, indexed by exit status. A finding with severity "ok" is informational. */
export const SEVERITIES = ["ok", "warning", "critical", "unknown"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Without the two loopback lines, the default line would also lock out the local ntpq and ntp-wait. */
const LOOPBACK_ONLY = 'all three of "restrict default noquery", "restrict 127.0.0.1" and "restrict ::1"';

/** The severity and advice for each finding. Double quotes in advice are reserved for configuration lines to add. */
// biome-ignore format: a table
const FINDINGS = {
  "unknown-host": ["unknown", "Check the host name and this machine's DNS configuration."],
  "no-daemon": ["critical", "Start a time daemon. systemd-timesyncd and ntpd-rs can be checked only on their own host, outside any container. In a container, or with the time service of Windows or macOS, use ntp-wait --server."],
  "no-answer": ["critical", "Check that the host is up, and that no firewall drops UDP port 123."],
  "queries-refused": ["unknown", "Run this command on that host, or allow queries from this address: in ntpd with a restrict line without noquery, in chrony with cmdallow and bindcmdaddress."],
  "no-permission": ["unknown", "Run this command as root on the daemon's host. That needs no change to chrony.conf."],
  unsynchronised: ["critical", "If the daemon has just started, wait a minute. Otherwise check its sources. ntpq -c why shows why each is not used."],
  "no-sources": ["critical", "Add server or pool lines, and check that their names resolve."],
  "sources-disagree": ["critical", "Add sources, so that a majority can outvote the wrong one."],
  "local-clock": ["critical", "Give the daemon a working server or reference clock. The local clock driver and orphan mode keep hosts in step with each other, but not with UTC."],
  "large-offset": ["critical", "Wait for the daemon to correct it, or restart the daemon with -g to step the clock. If the offset persists, check that the daemon is allowed to set the clock, and that no other program sets it."],
  "lost-sources": ["critical", "Restore the daemon's sources. The clock's error grows until one is usable again."],
  "large-error": ["critical", "Use sources that are closer to a reference clock."],
  "nts-failed": ["warning", "Trust the server's certificate authority with the ca option. Check that the certificate matches the server's name and is valid at this clock's time, and that TCP port 4460 is open."],
  "unresolved-name": ["warning", "Check the spelling of the name, and the DNS configuration of the daemon's host. The daemon retries automatically."],
  "empty-pool": ["warning", 'Add "restrict source nomodify noquery", which exempts pool servers from nopeer.'],
  "silent-clock": ["warning", "Check that the receiver has a fix, that gpsd runs with -n, and that the daemon may open its device or its shared memory."],
  "unusable-pulse": ["warning", "Check the pulse's wiring, and that another source gives the full time."],
  "message-delay": ["ok", "Correct for the delay with a fudge line."],
  "source-distant": ["warning", "Check that server's own sources, or use another server."],
  "source-delayed": ["warning", "Use a closer server, or raise tos maxdist."],
  "source-jittery": ["warning", "Use a steadier source or network path, or raise maxjitter."],
  "source-stratum": ["warning", "Use another server, or change tos floor or tos ceiling to admit that stratum."],
  "bad-replies": ["warning", "Check that server, and any device on the path that rewrites NTP packets, or use another server."],
  "autokey-failed": ["warning", "The exchange takes several polls. If this persists, compare the crypto lines, certificates and group keys on both sides."],
  noselect: ["ok", "To let the daemon use it, remove noselect from its line."],
  "orphan-stratum": ["ok", "To let the daemon use it like any other source, raise tos orphan above its stratum."],
  "cause-unknown": ["warning", "For more detail, run ntpkit doctor on the daemon's host, or read the daemon's log."],
  "sources-hidden": ["ok", 'Run this command on that host as root. With chrony 4.7 or later, you can instead add "opencommands sources sourcestats sourcename tracking" to chrony.conf.'],
  "key-mismatch": ["warning", "Compare the key's number, type and secret on both sides, and the trustedkey lines."],
  "rate-limited": ["warning", "Remove burst, raise minpoll, or let fewer clients behind this address use that server."],
  denied: ["warning", "Ask the server's operator for access, or use another server."],
  "timing-loop": ["warning", "Remove that server from this host's sources, or remove this host from that server's sources."],
  "source-unsynchronised": ["warning", "Run ntpkit doctor on that server."],
  unreachable: ["warning", "Check that the server is up, and that UDP port 123 is open both ways."],
  falseticker: ["warning", "Correct that server's clock, or use another server."],
  "held-back": ["ok", "If the clock is not synchronised, repair or add an authenticated source, or change authselectmode."],
  unauthenticated: ["warning", 'Anyone on the network path can move this clock. Repair the NTS sources. To leave the clock alone while they fail, add "authselectmode mix".'],
  "too-few-sources": ["warning", "Use four sources, so that one can be wrong and another down."],
  "config-fault": ["warning", "The daemon ignores that line. Correct it and reload. ntpd --check lists every error."],
  "two-daemons": ["warning", "Two daemons on one clock undo each other's work. Stop one: look for chronyd, ntpd, systemd-timesyncd, phc2sys or a hypervisor's agent."],
  "panic-on-resume": ["ok", 'Restoring a snapshot or resuming after a long pause would stop the daemon, and leave the clock wrong. Add "tinker panic 0", so that it steps the clock instead. The sources can then move the clock by any amount.'],
  "unused-lease": ["ok", 'If you trust this network to set the clock, add "sourcedir /run/ntpkit-dhcp" to ntp.conf, and reload.'],
  "large-frequency": ["warning", "Either this clock or its source runs at the wrong rate. Compare with other servers, and look at the kernel's clocksource."],
  "loopback-only": ["warning", "An invalid line may have been meant to restrict access, or a missing included file may hold the only restrict default line. Correct that and reload."],
  "leap-file-expired": ["warning", "Install a current leap-seconds.list; the tzdata package has one."],
  "certificate-expiring": ["warning", "Renew it with ntp-keygen, which a timer can run with --renew-within. ntpkit's daemon loads a new NTS certificate automatically; in any other case, restart the daemon."],
  "certificate-expired": ["warning", "Renew it with ntp-keygen. ntpkit's daemon loads a new NTS certificate automatically; in any other case, restart the daemon."],
  "mode6-open": ["warning", `The replies can be used in an amplification attack. Unless every host that can reach the daemon is trusted, add ${LOOPBACK_ONLY}.`],
  "exposure-unknown": ["ok", "Run this command outside the sandbox, or from another host."],
  "mode6-remote": ["ok", "To see whether the daemon answers queries from every address, run this command on its host."],
  "mode7-open": ["warning", `The replies can be used in an amplification attack. Remove mode7 from the enable line, or add ${LOOPBACK_ONLY}.`],
} as const satisfies Record<string, readonly [Severity, string]>;

/** One diagnosed problem, with advice on fixing it. */
export interface Finding {
  readonly code: keyof typeof FINDINGS;
  readonly severity: Severity;
  /** Safe to print: any text from the network is escaped. */
  readonly message: string;
  readonly advice: string;
}

/** Creates a finding with the severity and, by default, the advice for its code. */
export function createFinding(
  code: Finding["code"],
  message: string,
  advice: string = FINDINGS[code][1],
): Finding {
  return { code, severity: FINDINGS[code][0], message, advice };
}

/** Whether the finding has the usual advice for its code, and not advice for its particular cause. */
export const hasUsualAdvice = ({ code, advice }: Finding): boolean => advice === FINDINGS[code][1];

const SEVERITY_ORDER: readonly Severity[] = ["critical", "unknown", "warning", "ok"];

/** Returns a copy with the most severe finding first. */
export const sortBySeverity = (findings: readonly Finding[]): Finding[] =>
  findings.toSorted((a, b) => SEVERITY_ORDER.indexOf(a.severity) - SEVERITY_ORDER.indexOf(b.severity));
