/** Nagios's states, by exit status. A finding that is "ok" is only a remark. */
export const SEVERITIES = ["ok", "warning", "critical", "unknown"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** The first alone would also lock out ntpq and ntp-wait. */
const LOOPBACK_ONLY = 'all three of "restrict default noquery", "restrict 127.0.0.1" and "restrict ::1"';

/** Every finding: how grave it is, and what to do. What stands in double quotes is a line to add. */
// biome-ignore format: a table
const FINDINGS = {
  "unknown-host": ["unknown", "Check the name, and this machine's name servers."],
  "no-daemon": ["critical", "Start ntpd or chronyd. For systemd-timesyncd, which cannot be asked, use ntp-wait --kernel."],
  "no-answer": ["critical", "Check that the host is up, and that no firewall drops UDP port 123."],
  "queries-refused": ["unknown", "Run this on the host itself, or allow this address: with a restrict line that lacks noquery, or in chrony with cmdallow and bindcmdaddress."],
  "no-permission": ["unknown", "As root on the daemon's own host, this needs no change to chrony.conf."],
  unsynchronised: ["critical", "If it has only just started, wait a minute. Otherwise mend its sources. If they are sound, look for a setting that holds it back, such as minsane, minsources, noselect or orphanwait."],
  "no-sources": ["critical", "Add server or pool lines, and check that their names resolve."],
  "sources-disagree": ["critical", "Add sources, so that a majority can outvote the wrong one."],
  "local-clock": ["critical", "Give it real sources. The local clock, orphan mode and chrony's local only keep a network in step with itself."],
  "large-offset": ["critical", "Step the clock, or wait for the slew. If it stays, see whether the daemon may set the clock, and whether something else does."],
  "lost-sources": ["critical", "Mend its sources. Until then its error can only grow."],
  "large-error": ["critical", "Give it sources that are closer to a reference clock."],
  "nts-failed": ["warning", "Name the server's authority with ca, or in chrony with ntstrustedcerts. Check that the certificate is for that name and valid by this clock, and that TCP port 4460 is open."],
  "unresolved-name": ["warning", "Check its spelling, and the daemon's name servers. The daemon tries again by itself."],
  "empty-pool": ["warning", 'Add "restrict source nomodify noquery", which lets the servers of a pool past nopeer.'],
  "silent-clock": ["warning", "Check that the receiver has a fix, that gpsd runs with -n, and that the daemon may open its device or its shared memory."],
  "source-distant": ["warning", "Mend that server's own sources, or replace it."],
  "cause-unknown": ["warning", "ntpkit doctor can tell the most as root on the daemon's own host. Beyond that, see the daemon's log."],
  "sources-hidden": ["ok", 'Run this on the host itself as root, or add "opencommands sources sourcestats sourcename tracking" to chrony.conf.'],
  "key-mismatch": ["warning", "Compare the key's number, type and secret on both sides, and the trustedkey lines."],
  "rate-limited": ["warning", "Remove burst, raise minpoll, or let fewer clients behind this address use that server."],
  denied: ["warning", "Ask its operator for access, or use another server."],
  "timing-loop": ["warning", "Remove it as a source here, or remove this host as a source there."],
  "source-unsynchronised": ["warning", "Run ntpkit doctor on that server."],
  unreachable: ["warning", "Check that it is up, and that UDP port 123 is open both ways."],
  falseticker: ["warning", "Mend that server's clock, or replace it."],
  "too-few-sources": ["warning", "Use four, so that one can be wrong and another down."],
  "config-fault": ["warning", "The daemon goes on without that line. Mend it, and reload. ntpd --check lists every fault."],
  "two-daemons": ["warning", "Two daemons on one clock undo each other's work. Stop one: look for chronyd, ntpd, systemd-timesyncd, phc2sys or a hypervisor's agent."],
  "large-frequency": ["warning", "Either this clock or its source runs at the wrong rate. Compare with other servers, and look at the kernel's clocksource."],
  "loopback-only": ["warning", "A faulty line may have been meant to narrow access. Mend it, and reload."],
  "leap-file-expired": ["warning", "Install a current leap-seconds.list; the tzdata package has one."],
  "certificate-expiring": ["warning", "Renew it with ntp-keygen, which a timer can run with --renew-within. ntpkit takes a new NTS certificate at once; otherwise restart the daemon."],
  "certificate-expired": ["warning", "Renew it with ntp-keygen. ntpkit takes a new NTS certificate at once; otherwise restart the daemon."],
  "mode6-open": ["warning", `Its replies can amplify an attack. Unless every host that can reach it is trusted, add ${LOOPBACK_ONLY}.`],
  "exposure-unknown": ["ok", "Run this outside the sandbox, or from another host."],
  "mode6-remote": ["ok", "Run this on the host itself, to see whether it answers everyone."],
  "mode7-open": ["warning", `Its replies can amplify an attack. Take mode7 out of the enable line, or add ${LOOPBACK_ONLY}.`],
} as const satisfies Record<string, readonly [Severity, string]>;

export interface Finding {
  readonly code: keyof typeof FINDINGS;
  readonly severity: Severity;
  /** Fit to show. */
  readonly message: string;
  readonly advice: string;
}

export function finding(code: Finding["code"], message: string, advice: string = FINDINGS[code][1]): Finding {
  return { code, severity: FINDINGS[code][0], message, advice };
}

const GRAVITY: readonly Severity[] = ["critical", "unknown", "warning", "ok"];

export const gravestFirst = (findings: readonly Finding[]): Finding[] =>
  findings.toSorted((a, b) => GRAVITY.indexOf(a.severity) - GRAVITY.indexOf(b.severity));
