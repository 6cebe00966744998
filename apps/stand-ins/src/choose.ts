import { truechimers } from "@ntpkit/engine";
import type { TimeReading } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import type { Survey } from "./survey.js";

export interface Choice extends Survey {
  readonly best: TimeReading;
}

/** A server that is its own reference admits to no error at all. Those within twice this still agree. */
const LEEWAY: Seconds = 0.25;

/** Of the servers in the majority, the one with the lowest stratum, and then the least error. */
export function choose(surveys: readonly Survey[]): Choice | "no-answer" | "no-majority" {
  const fit = surveys.filter((each): each is Choice => each.best !== undefined && !each.failure);
  if (fit.length === 0) return "no-answer";
  const majority = (leeway: Seconds): Choice[] =>
    truechimers(fit.map((each) => ({ each, offset: each.best.offset, distance: each.best.error + leeway })))
      .map(({ each }) => each)
      .sort(({ best: a }, { best: b }) => a.reply.stratum - b.reply.stratum || a.error - b.error);
  return majority(0)[0] ?? majority(LEEWAY)[0] ?? "no-majority";
}

export const NO_MAJORITY = "the servers disagree about the time, and none has a majority";
