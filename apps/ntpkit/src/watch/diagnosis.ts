import {
  checkDaemon,
  checkSource,
  diagnoseEachSource,
  type Finding,
  listUpstreamSources,
  type Report,
  type SourceProbeOptions,
} from "@ntpkit/health";
import type { Peer } from "@ntpkit/ntp-client";
import type { Instant, Seconds } from "@ntpkit/packet";
import { monotonicTime, unixTime } from "@ntpkit/system";
import { getSourceKey } from "./source-key.js";

// Test requests count against the daemon's own allowance at a server that limits its clients' rate.
const MIN_PROBE_INTERVAL: Seconds = 64;
const MAX_PROBE_INTERVAL: Seconds = 300;

/** A test's result holds only while the daemon reports the same problem with the same source. */
const getProblemKey = (peer: Peer, report: Report): string =>
  `${getSourceKey(peer)} ${checkSource(peer, report)?.message}`;

/** Doctor's findings for a daemon. It keeps the results of doctor's test requests, to send few of them. */
export class Diagnosis {
  #causes = new Map<string, Finding>();
  /** The findings for empty pools, and for sources that the daemon does not list. */
  #unlisted: readonly Finding[] = [];
  #probed: { readonly at: Instant; readonly problems: string } | undefined;

  /** Tests the failing sources, if that is due. */
  async refresh(report: Report, options: SourceProbeOptions): Promise<void> {
    const sources = listUpstreamSources(report);
    const problems = sources.map((peer) => `${getSourceKey(peer)} ${checkSource(peer, report)?.code}`).join();
    const interval = problems === this.#probed?.problems ? MAX_PROBE_INTERVAL : MIN_PROBE_INTERVAL;
    if (this.#probed && monotonicTime() - this.#probed.at < interval) return;
    this.#probed = { at: monotonicTime(), problems };
    const results = await diagnoseEachSource(report, options);
    const causes = new Map<string, Finding>();
    const unlisted: Finding[] = [];
    for (const { peer, finding } of results) {
      if (peer && sources.includes(peer)) causes.set(getProblemKey(peer, report), finding);
      else unlisted.push(finding);
    }
    this.#causes = causes;
    this.#unlisted = unlisted;
  }

  findProblem(peer: Peer, report: Report): Finding | undefined {
    if (!listUpstreamSources(report).includes(peer)) return undefined;
    return this.#causes.get(getProblemKey(peer, report)) ?? checkSource(peer, report);
  }

  listFindings(report: Report): Finding[] {
    const causes = [
      ...report.peers.flatMap((peer) => this.findProblem(peer, report) ?? []),
      ...this.#unlisted,
    ];
    return checkDaemon(report, unixTime(), [...new Map(causes.map((each) => [each.message, each])).values()]);
  }
}
