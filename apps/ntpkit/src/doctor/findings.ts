/** Nagios's states, by exit status. A finding that is "ok" is only a remark. */
export const SEVERITIES = ["ok", "warning", "critical", "unknown"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Every finding: how grave it is, and what to do. */
// biome-ignore format: a table
const FINDINGS = {
  "unknown-host": ["unknown", "Check the name, and this machine's name servers."],
  "no-daemon": ["critical", "Start ntpd or chronyd. For systemd-timesyncd, which cannot be asked, use ntp-wait --kernel."],
  "no-answer": ["critical", "Check that the host is up, and that no firewall drops UDP port 123."],
  "queries-refused": ["unknown", "Run this on the host itself, or allow this address: with a restrict line that lacks noquery, or in chrony with cmdallow and bindcmdaddress."],
  unsynchronised: ["critical", "If it has only just started, wait a minute. Otherwise mend its sources."],
  "no-sources": ["critical", "Add server or pool lines, and check that their names resolve."],
  "sources-disagree": ["critical", "Add sources, so that a majority can outvote the wrong one."],
  "local-clock": ["critical", "Give it real sources. The local clock, orphan mode and chrony's local only keep a network in step with itself."],
  "large-offset": ["critical", "Step the clock, or wait for the slew. If it stays, see whether the daemon may set the clock, and whether something else does."],
  "key-mismatch": ["warning", "Compare the key's number, type and secret on both sides, and the trustedkey lines."],
  "rate-limited": ["warning", "Remove burst, raise minpoll, or let fewer clients behind this address use that server."],
  denied: ["warning", "Ask its operator for access, or use another server."],
  "timing-loop": ["warning", "Remove it as a source here, or remove this host as a source there."],
  "source-unsynchronised": ["warning", "Run ntpkit doctor on that server."],
  unreachable: ["warning", "Check that it is up, that UDP port 123 is open both ways, and that any key is the same on both sides."],
  falseticker: ["warning", "Mend that server's clock, or replace it."],
  "too-few-sources": ["warning", "Use four, so that one can be wrong and another down."],
  "leap-file-expired": ["warning", "Install a current leap-seconds.list; the tzdata package has one."],
  "mode6-open": ["warning", 'Add "restrict default noquery", unless every host that can reach it is trusted. Its replies can amplify an attack.'],
  "mode6-remote": ["ok", "Run this on the host itself, to see whether it answers everyone."],
  "mode7-open": ["warning", 'Remove "enable mode7", or add "restrict default noquery". Its replies can amplify an attack.'],
} as const satisfies Record<string, readonly [Severity, string]>;

export interface Finding {
  readonly code: keyof typeof FINDINGS;
  readonly severity: Severity;
  /** Fit to show. */
  readonly message: string;
  readonly advice: string;
}

export function finding(code: Finding["code"], message: string): Finding {
  const [severity, advice] = FINDINGS[code];
  return { code, severity, message, advice };
}

const GRAVITY: readonly Severity[] = ["critical", "unknown", "warning", "ok"];

export const gravestFirst = (findings: readonly Finding[]): Finding[] =>
  findings.toSorted((a, b) => GRAVITY.indexOf(a.severity) - GRAVITY.indexOf(b.severity));
