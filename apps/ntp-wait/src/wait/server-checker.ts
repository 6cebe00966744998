import { type ClockRequirements, checkLimits, type Finding } from "@ntpkit/health";
import {
  extrapolate,
  KissError,
  QueryError,
  readCaCertificates,
  readTimeFloor,
  type Sample,
  Sampler,
} from "@ntpkit/ntp-client";
import { type Family, formatTarget, type Seconds, type Target } from "@ntpkit/packet";
import { readKey } from "@ntpkit/symmetric";
import { DEFAULT_PATHS, monotonicTime } from "@ntpkit/system";
import { printable } from "@ntpkit/text";
import { type Outcome, type SyncChecker, withCauses } from "./outcome.js";

export interface ServerOptions extends ClockRequirements {
  readonly family: Family | undefined;
  readonly authentication?: number | undefined;
  readonly keyfile?: string | undefined;
  readonly nts?: boolean | undefined;
  readonly ca?: string | undefined;
}

/** How long to wait for a reply before retransmitting. */
const REPLY_TIMEOUT: Seconds = 2;
/** Half the burst that default rate limits allow, since a booting host may run other NTP clients too. */
const BURST = 4;
const MIN_DETECTED_STEP: Seconds = 0.002;

function rejectIfStepped(sample: Sample): void {
  if (Math.abs(extrapolate(sample).offset - sample.offset) > MIN_DETECTED_STEP)
    throw new QueryError("bad-reply", "replied while the local clock was being stepped");
}

function classifyFailure(failure: QueryError | undefined, hasNts: boolean): Finding["code"] {
  if (failure instanceof KissError) return failure.kiss === "RATE" ? "rate-limited" : "denied";
  if (failure?.code === "authentication") return hasNts ? "nts-failed" : "key-mismatch";
  if (failure?.code === "unsynchronised") return "source-unsynchronised";
  return !failure || failure.code === "unknown-host" ? "unresolved-name" : "unreachable";
}

/** Each sample votes that the clock is right, behind or ahead. Returns the outcome that more than half of `voters` share. */
function vote(
  samples: readonly Sample[],
  voters: number,
  requirements: ClockRequirements,
): Outcome | undefined {
  const ballots = samples
    .map((sample) => ({ ...extrapolate(sample), stratum: sample.reply.stratum }))
    .sort((a, b) => a.offset - b.offset)
    .map(({ offset, error, stratum }) => {
      const exceeded = checkLimits({ offset, distance: error }, requirements);
      const outcome: Outcome = {
        reason: "synchronised",
        message: "the clock is right",
        ...exceeded,
        offset,
        stratum,
      };
      return { outcome, side: exceeded?.reason === "offset" ? Math.sign(offset) : outcome.reason };
    });
  const majority = ballots
    .map(({ side }) => ballots.filter((other) => other.side === side))
    .find(({ length }) => length > voters / 2);
  return majority?.[majority.length >> 1]?.outcome;
}

function explainMissingSamples(causes: NonNullable<Outcome["causes"]>): Outcome["reason"] {
  if (causes.some(({ code }) => code === "source-unsynchronised")) return "sources-unsynchronised";
  return causes.every(({ code }) => code === "unresolved-name") ? "unknown-host" : "no-reachable-source";
}

function decide(sampler: Sampler, options: ServerOptions): Outcome {
  const samples = sampler.servers.flatMap(({ sample }) => sample ?? []);
  const awaited = sampler.servers.filter((server) => sampler.isAwaited(server)).length;
  const outcome = vote(samples, samples.length + awaited, options);
  if (outcome) return outcome;
  if (awaited > 0) return { reason: "settling", message: "not enough of the servers have answered yet" };
  const causes = sampler.servers
    .filter(({ sample }) => !sample)
    .map(({ target, failure }) => ({
      code: classifyFailure(failure, options.nts ?? false),
      message: printable(
        `${formatTarget(target)}: ${failure?.message ?? "no answer yet; the DNS lookup may still be running"}`,
      ),
    }));
  return samples.length > 0
    ? withCauses({ reason: "no-majority", message: "the servers disagree, and none has a majority" }, causes)
    : withCauses({ reason: explainMissingSamples(causes), message: "no server sent a usable reply" }, causes);
}

/** Measures this machine's clock against servers, and needs no daemon. */
export function createServerChecker(targets: readonly Target[], options: ServerOptions): SyncChecker {
  const { family, authentication, keyfile = DEFAULT_PATHS.keyFile, nts, ca } = options;
  const sampler = new Sampler(targets, {
    family,
    key: authentication === undefined ? undefined : readKey(keyfile, authentication),
    nts: nts
      ? { ca: ca && readCaCertificates(ca), dates: { floor: readTimeFloor(), mayBeBehind: true } }
      : undefined,
    timeout: REPLY_TIMEOUT,
    pace: true,
    burst: BURST,
    retries: true,
    checkSample: rejectIfStepped,
  });
  // Only the first check waits for slow servers. Later ones must not overrun --timeout.
  const firstRoundEndsAt = monotonicTime() + sampler.maxQueryTime;
  return {
    async check() {
      await sampler.sample(() => {
        const isSettling = decide(sampler, options).reason === "settling";
        return isSettling && monotonicTime() < firstRoundEndsAt ? "undecided" : "decided";
      });
      return decide(sampler, options);
    },
  };
}
