import { CONFIG_ERROR_VARIABLES } from "@ntpkit/mode6";
import { formatSourceName } from "@ntpkit/ntp-client";
import type { Ppm, Seconds } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { checkMessageDelay } from "./check-clock.js";
import { checkSource } from "./check-source.js";
import { withDaemonAdvice } from "./daemon-advice.js";
import { createFinding, type Finding, sortBySeverity } from "./findings.js";
import { DEFAULT_MAX_DISTANCE, formatDuration } from "./limits.js";
import { isLocalClock, listUpstreamSources, type Report } from "./report.js";
import { assessClock, describeDisagreement, type Reason, type SyncState } from "./verdict.js";
import { explainWait } from "./waiting.js";

/** The fewest sources that can outvote a falseticker. */
const MIN_SOURCES = 3;
/** The largest frequency correction that classic ntpd applies (RFC 5905's MAXFREQ). */
const MAX_FREQUENCY: Ppm = 500;

/** The finding for each reason why `assessClock` rejects a clock. "no-majority" is absent because it is reported as "sources-disagree". */
const CODE_BY_FAILURE: Partial<Record<Reason, Finding["code"]>> = {
  unsynchronised: "unsynchronised",
  "local-clock": "local-clock",
  "lost-sources": "lost-sources",
  offset: "large-offset",
  slewing: "large-offset",
  "error-bound": "large-error",
};
/** The finding for a clock that `assessClock` accepts although it has no working source. */
const CODE_BY_PASSING_STATE: Partial<Record<SyncState, Finding["code"]>> = {
  holdover: "lost-sources",
  island: "local-clock",
};

const PENDING_STEP_ADVICE = "Wait for the step. To step at once, restart the daemon with -g.";

/** Every daemon discards a reply with a root distance of 16 s or more, so this limit admits any server. */
function adviseOnDistance({ implementation }: Report): string {
  const line = implementation === "chrony" ? "maxdistance 16" : "tos maxdist 16";
  return `Use a server that is closer to a reference clock. To accept this one, as is often needed for a Windows server, add "${line}" and restart the daemon. The clock may then be wrong by seconds.`;
}

function checkConfiguration({ values }: Report): Finding[] {
  const errors = CONFIG_ERROR_VARIABLES.flatMap((name) => values[name] ?? []).map(printableBytes);
  const unlistedCount = (values.faults ?? 0) - errors.length;
  if (unlistedCount > 0)
    errors.push(`the configuration has errors that only the daemon's log shows: ${unlistedCount}`);
  return [
    ...(values.loopback_only
      ? [
          createFinding(
            "loopback-only",
            "the daemon serves only loopback, because of an error in its configuration",
          ),
        ]
      : []),
    ...errors.map((text) => createFinding("config-fault", text)),
  ];
}

/**
 * Returns every problem with a daemon, most severe first. A finding is critical if, and only if, the clock
 * cannot be trusted. `now` is Unix time. `causes` are the results of probing the sources; without them,
 * the sources are checked from the report alone.
 */
export function checkDaemon(report: Report, now: Seconds, causes?: readonly Finding[]): Finding[] {
  const { reference, hidesSources, frequency = 0, leapFileExpires = now } = report;
  const { ok, syncState, reason, message } = assessClock(report);
  const code = ok ? CODE_BY_PASSING_STATE[syncState] : CODE_BY_FAILURE[reason];
  const sources = listUpstreamSources(report);
  // A daemon that has a better source needs no wider limit.
  const sourceFindings = (causes ?? sources.flatMap((peer) => checkSource(peer, report) ?? [])).map((each) =>
    each.code === "source-distant" && syncState !== "tracking"
      ? { ...each, advice: adviseOnDistance(report) }
      : each,
  );
  const disagreement = describeDisagreement(report);
  const reachableCount = sources.filter(({ reach }) => reach !== 0).length;
  const findings: Finding[] = [];
  const add = (found: Finding["code"], text: string, advice?: string): void => {
    findings.push(withDaemonAdvice(createFinding(found, text, advice), report));
  };

  if (disagreement) add("sources-disagree", disagreement);
  if (reference !== "local" && !hidesSources && !report.peers.some(isLocalClock) && sources.length === 0)
    add("no-sources", "the daemon has no sources");
  const lacksSource = code === "unsynchronised" || code === "local-clock" || code === "lost-sources";
  const wait = lacksSource && explainWait(report);
  if (wait) add(code, `${message}: ${wait.message}`, wait.advice);
  else if (code === "large-offset" && report.values.step_in !== undefined)
    add(code, message, PENDING_STEP_ADVICE);
  else if (code) add(code, message);
  else if (ok && report.rootDistance > DEFAULT_MAX_DISTANCE)
    add(
      "large-error",
      `the daemon accepts its source, but the clock's error bound is ${formatDuration(report.rootDistance)}`,
    );
  if (report.values.unauthenticated)
    add("unauthenticated", "the time is unauthenticated, because no NTS source is usable");
  // Without a majority every source is marked as a falseticker, which the disagreement already covers.
  findings.push(...sourceFindings.filter((each) => !(disagreement && each.code === "falseticker")));
  findings.push(...sources.flatMap((peer) => checkMessageDelay(peer, formatSourceName(peer)) ?? []));
  if (hidesSources) add("sources-hidden", "the daemon does not list its sources, so they were not checked");
  if (reference !== "refclock" && reachableCount > 0 && reachableCount < MIN_SOURCES) {
    const answering = reachableCount === 1 ? "1 source answers" : `${reachableCount} sources answer`;
    add("too-few-sources", `only ${answering}, so a falseticker cannot be outvoted`);
  }
  findings.push(...checkConfiguration(report));
  if (report.values.clock_rival)
    add("two-daemons", "another program has changed the clock's rate within the last hour");
  if (Math.abs(frequency) >= MAX_FREQUENCY)
    add(
      "large-frequency",
      `the daemon corrects the clock's rate by ${frequency.toFixed(0)} ppm, which is more than a working oscillator needs`,
    );
  if (leapFileExpires < now) {
    const day = new Date(leapFileExpires * 1000).toISOString().slice(0, 10);
    add("leap-file-expired", `the leap file expired on ${day}`);
  }
  return sortBySeverity(
    findings.map((each) => (ok && each.severity === "critical" ? { ...each, severity: "warning" } : each)),
  );
}
