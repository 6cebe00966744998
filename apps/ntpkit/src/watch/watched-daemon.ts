import type { Report } from "@ntpkit/health";
import { listSources, QueryError } from "@ntpkit/ntp-client";
import type { Instant, Target } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { Diagnosis } from "./diagnosis.js";
import { Series } from "./series.js";
import { getSourceKey } from "./source-key.js";

export interface Trend {
  readonly offset: Series;
  readonly jitter: Series;
}

/** One watched daemon: its latest report, and the history of its sources. */
export class WatchedDaemon {
  state: Report | undefined;
  /** Set while it does not answer. */
  failure: QueryError | undefined;
  answeredAt: Instant = 0;
  trends = new Map<string, Trend>();
  readonly diagnosis = new Diagnosis();

  constructor(readonly target: Target) {}

  update(outcome: Report | QueryError): void {
    this.failure = outcome instanceof QueryError ? outcome : undefined;
    if (!(outcome instanceof QueryError)) {
      this.state = outcome;
      this.answeredAt = monotonicTime();
    }
    this.trends = new Map(
      (this.state ? listSources(this.state) : []).map((peer) => {
        const trend = this.trends.get(getSourceKey(peer)) ?? { offset: new Series(), jitter: new Series() };
        for (const statistic of ["offset", "jitter"] as const)
          trend[statistic].add(this.failure || peer.reach === 0 ? undefined : peer[statistic]);
        return [getSourceKey(peer), trend];
      }),
    );
  }
}
