import { type Demands, type Finding, shortfallOf } from "@ntpkit/health";
import { KissError, type QueryError, readAuthorities } from "@ntpkit/ntp-client";
import type { Family, Instant, Target } from "@ntpkit/packet";
import { readKey } from "@ntpkit/symmetric";
import { monotonicTime } from "@ntpkit/system";
import { printable } from "@ntpkit/text";
import { type Outcome, type Watch, withCauses } from "./outcome.js";
import { LONGEST_ATTEMPT, type Testimony, Witness } from "./witness.js";

export interface ServerOptions extends Demands {
  readonly family: Family | undefined;
  readonly authentication?: number | undefined;
  readonly keyfile?: string | undefined;
  readonly nts?: boolean | undefined;
  readonly ca?: string | undefined;
}

const USUAL_KEY_FILE = "/etc/ntp.keys";

function codeOf(failure: QueryError | undefined, hasNts: boolean): Finding["code"] {
  if (failure instanceof KissError) return failure.kiss === "RATE" ? "rate-limited" : "denied";
  if (failure?.code === "authentication") return hasNts ? "nts-failed" : "key-mismatch";
  if (failure?.code === "unsynchronised") return "source-unsynchronised";
  return !failure || failure.code === "unknown-host" ? "unresolved-name" : "unreachable";
}

/** Each server says whether the clock is right, behind or ahead. Gives what more than half of `voters` say. */
function vote(testimonies: readonly Testimony[], voters: number, demands: Demands): Outcome | undefined {
  const ballots = testimonies
    .toSorted((a, b) => a.offset - b.offset)
    .map((testimony) => {
      const { offset, stratum } = testimony;
      const found = shortfallOf(testimony, demands);
      const outcome: Outcome = {
        reason: "synchronised",
        message: "the clock is right",
        ...found,
        offset,
        stratum,
      };
      return { outcome, side: found?.reason === "offset" ? Math.sign(offset) : outcome.reason };
    });
  const majority = ballots
    .map(({ side }) => ballots.filter((other) => other.side === side))
    .find(({ length }) => length > voters / 2);
  return majority?.[majority.length >> 1]?.outcome;
}

/** Measures this machine's clock against servers, and needs no daemon. */
export function serverWatch(targets: readonly Target[], options: ServerOptions): Watch {
  const { family, authentication, keyfile = USUAL_KEY_FILE, nts = false, ca } = options;
  const manner = {
    family,
    key: authentication === undefined ? undefined : readKey(keyfile, authentication),
    nts: nts ? { ca: ca && readAuthorities(ca) } : undefined,
  };
  const taken = new Map<string, Witness>();
  const witnesses = targets.map((target) => new Witness(target, manner, taken));
  const firstRoundEnds = monotonicTime() + LONGEST_ATTEMPT + 0.2;
  let heardSince: Instant | undefined;

  /** The first to answer may be wrong, so a silent server keeps its vote until it has had the same chance. */
  function tally(): Outcome {
    const testimonies = witnesses.flatMap(({ testimony }) => testimony ?? []);
    const starts = witnesses.flatMap(({ askedAt }) => askedAt ?? []);
    heardSince = starts.length === 0 ? undefined : (heardSince ?? Math.min(...starts));
    const awaited = witnesses.filter((each) => each.isAwaited(heardSince ?? Number.NEGATIVE_INFINITY)).length;
    const outcome = vote(testimonies, testimonies.length + awaited, options);
    if (outcome) return outcome;
    if (awaited > 0) return { reason: "settling", message: "not enough of the servers have answered yet" };
    const causes = witnesses
      .filter(({ testimony }) => !testimony)
      .map(({ name, failure }) => ({
        code: codeOf(failure, nts),
        message: printable(`${name}: ${failure?.message ?? "no answer yet, perhaps from the name server"}`),
      }));
    if (testimonies.length > 0)
      return withCauses(
        { reason: "no-majority", message: "the servers disagree, and none has a majority" },
        causes,
      );
    const reason = causes.some(({ code }) => code === "source-unsynchronised")
      ? "sources-unsynchronised"
      : causes.every(({ code }) => code === "unresolved-name")
        ? "unknown-host"
        : "no-reachable-source";
    return withCauses({ reason, message: "no server gives the time" }, causes);
  }

  return {
    check() {
      let timer: NodeJS.Timeout | undefined;
      return new Promise<Outcome>((resolve, reject) => {
        const review = (): void => {
          const outcome = tally();
          if (outcome.reason !== "settling" || monotonicTime() > firstRoundEnds) resolve(outcome);
        };
        const ask = (): void => {
          for (const witness of witnesses) witness.askIfDue().then(review, reject);
        };
        timer = setInterval(ask, 100);
        ask();
      }).finally(() => clearInterval(timer));
    },
  };
}
