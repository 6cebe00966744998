import { type Demands, judge, type Report, readBriefReport, withAllSources } from "@ntpkit/health";
import type { Protocol } from "@ntpkit/ntp-client";
import { asQueryError, DaemonChannel, DaemonClient, QueryError, resolveTarget } from "@ntpkit/ntp-client";
import { type Endpoint, type Family, formatTarget, type Seconds, type Target } from "@ntpkit/packet";
import type { Outcome, Watch } from "./outcome.js";

export interface DaemonOptions extends Demands {
  readonly family: Family | undefined;
  readonly protocol?: Protocol | undefined;
}

/** Longer than any round trip on Earth. */
const PATIENCE: Seconds = 1;
const SLOW_LOOKUP = new QueryError("unknown-host", "cannot be looked up: no name server has answered");

/** Asks one daemon, again and again, whether it is synchronised. */
export class DaemonWatch implements Watch {
  readonly #name: string;
  #lookup: Promise<Endpoint[]> | undefined;
  #endpoints: readonly Endpoint[] = [];
  #channel: DaemonChannel | undefined;
  #last: Report | QueryError | undefined;

  constructor(
    private readonly target: Target,
    private readonly options: DaemonOptions,
  ) {
    this.#name = formatTarget(target);
  }

  /** At boot the name may not resolve yet. A slow look-up goes on through later checks. */
  async #resolve(): Promise<Endpoint[]> {
    let timer: NodeJS.Timeout | undefined;
    this.#lookup ??= resolveTarget(this.target, this.options.family).catch((error: unknown) => {
      this.#lookup = undefined;
      throw error;
    });
    const expiry = new Promise<never>((_, reject) => {
      timer = setTimeout(reject, PATIENCE * 1000, SLOW_LOOKUP);
    });
    return Promise.race([this.#lookup, expiry]).finally(() => clearTimeout(timer));
  }

  async #daemon(): Promise<DaemonClient> {
    if (!this.#channel) {
      this.#endpoints = await this.#resolve();
      this.#channel = new DaemonChannel(this.#endpoints, this.options.protocol, { detailed: false });
    }
    return new DaemonClient(this.#channel, { timeout: PATIENCE / 2, once: true });
  }

  async check(): Promise<Outcome> {
    const report = await this.#daemon().then(readBriefReport).catch(asQueryError);
    this.#last = report;
    if (report instanceof QueryError) return this.#failure(report);
    const { reason, message, offset } = judge(report, { ...this.options, servedTime: !this.#channel?.isOwn });
    const { stratum } = report;
    return { reason: reason === "unsynchronised" ? "settling" : reason, message, offset, stratum };
  }

  #failure({ code, message }: QueryError): Outcome {
    const name = this.#name;
    if (code === "unknown-host") return { reason: "unknown-host", message: `${name} ${message}` };
    if (code === "refused") return { reason: "no-daemon", message: `no daemon is running at ${name}` };
    if (code === "rejected") return { reason: "no-permission", message: `${name}: ${message}` };
    const hint = code === "timeout" ? "it is down, or refuses queries" : message;
    return { reason: "no-answer", message: `no daemon answers at ${name}: ${hint}` };
  }

  async explain(outcome: Outcome): Promise<Outcome> {
    const [last, patience] = [this.#last, { timeout: PATIENCE, family: this.options.family }];
    const { explainReport, explainTimeout } = await import("./diagnosis.js");
    if (!last || last instanceof QueryError)
      return last?.code === "timeout"
        ? { ...outcome, message: await explainTimeout(this.#name, this.#endpoints, last, patience) }
        : outcome;
    const report = await withAllSources(await this.#daemon(), last).catch(asQueryError);
    return report instanceof QueryError ? outcome : explainReport(outcome, report, this.#endpoints, patience);
  }

  /** Another host's daemon says nothing of this machine's clock. */
  async caveat(): Promise<string | undefined> {
    if (this.#channel?.isOwn || !this.#last || this.#last instanceof QueryError) return undefined;
    const { compareClocks } = await import("./diagnosis.js");
    return compareClocks(this.#name, this.#last, this.#endpoints);
  }
}
