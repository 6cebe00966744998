import { FAULT_VARIABLES } from "@ntpkit/mode6";
import type { Ppm, Seconds } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { examineSource } from "./causes.js";
import { type Finding, finding, gravestFirst } from "./findings.js";
import { isLocalClock, type Report, upstreamOf } from "./report.js";
import { disagreementOf, judge, type Reason, type Standing } from "./verdict.js";

/** The fewest that can outvote a falseticker. */
const ENOUGH_SOURCES = 3;
/** Where classic ntpd stops (RFC 5905's MAXFREQ). */
const CRYSTAL_LIMIT: Ppm = 500;

/** A disagreement has a finding of its own. */
const OBJECTIONS: Partial<Record<Reason, Finding["code"]>> = {
  unsynchronised: "unsynchronised",
  "local-clock": "local-clock",
  "lost-sources": "lost-sources",
  offset: "large-offset",
  slewing: "large-offset",
  "error-bound": "large-error",
};
const RESERVATIONS: Partial<Record<Standing, Finding["code"]>> = {
  holdover: "lost-sources",
  island: "local-clock",
};

function configurationFaults({ values }: Report): Finding[] {
  const told = FAULT_VARIABLES.flatMap((name) => values[name] ?? []).map(printableBytes);
  const untold = (values.faults ?? 0) - told.length;
  return [
    ...(values.loopback_only
      ? [finding("loopback-only", "the daemon serves only loopback, because of a fault in its configuration")]
      : []),
    ...[
      ...told,
      ...(untold > 0 ? [`the configuration has faults that only the daemon's log shows: ${untold}`] : []),
    ].map((text) => finding("config-fault", text)),
  ];
}

/**
 * All that is wrong with a daemon. Something is critical if, and only if, the clock cannot be trusted.
 * `now` is Unix time, and `causes` are what is wrong with its sources, where more is known than it reports.
 */
export function examine(report: Report, now: Seconds, causes?: readonly Finding[]): Finding[] {
  const { reference, hidesSources, frequency = 0, leapFileExpires = now } = report;
  const { ok, standing, reason, message } = judge(report);
  const code = ok ? RESERVATIONS[standing] : OBJECTIONS[reason];
  const sources = upstreamOf(report);
  const faults = causes ?? sources.flatMap((peer) => examineSource(peer) ?? []);
  const disagreement = disagreementOf(report);
  const answering = sources.filter(({ reach }) => reach !== 0).length;
  const findings = [
    disagreement && finding("sources-disagree", disagreement),
    reference !== "local" &&
      !hidesSources &&
      !report.peers.some(isLocalClock) &&
      sources.length === 0 &&
      finding("no-sources", "the daemon has no sources"),
    code && finding(code, message),
    ...faults.filter((fault) => !(disagreement && fault.code === "falseticker")),
    hidesSources &&
      finding("sources-hidden", "the daemon does not show its sources, so they were not checked"),
    reference !== "refclock" &&
      answering > 0 &&
      answering < ENOUGH_SOURCES &&
      finding(
        "too-few-sources",
        `only ${answering === 1 ? "1 source answers" : `${answering} sources answer`}, so a wrong one cannot be outvoted`,
      ),
    configurationFaults(report),
    report.values.clock_rival
      ? [finding("two-daemons", "another program has changed the clock's rate within the last hour")]
      : [],
    Math.abs(frequency) >= CRYSTAL_LIMIT &&
      finding(
        "large-frequency",
        `the daemon corrects the clock's rate by ${frequency.toFixed(0)} ppm, which no sound oscillator needs`,
      ),
    leapFileExpires < now &&
      finding(
        "leap-file-expired",
        `the leap file expired on ${new Date(leapFileExpires * 1000).toISOString().slice(0, 10)}`,
      ),
  ].flatMap((each) => each || []);
  return gravestFirst(
    findings.map((each) => (ok && each.severity === "critical" ? { ...each, severity: "warning" } : each)),
  );
}
