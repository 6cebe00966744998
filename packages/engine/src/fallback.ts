import { referenceIdOfText, type Seconds, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import type { Source } from "./source.js";
import type { Tuning } from "./tuning.js";

/** What to claim while the system clock is its own reference. Nothing is learnt from it, and nothing is steered by it. */
export interface Fallback {
  readonly stratum: number;
  readonly referenceId: number;
  /** The local clock, unless it is orphan mode. */
  readonly source?: Source;
}

/** 127.0.0.1 */
const OWN_ADDRESS = 0x7f000001;
/** Real sources get this long before the local clock says that all is well. */
const LOCAL_WAIT: Seconds = 10;

/** `unled` is how long there has been no source to follow. */
export function fallbackOf(
  sources: readonly Source[],
  { orphan, orphanwait }: Tuning,
  unled: Seconds,
): Fallback | undefined {
  const source = sources.find(({ spec, header }) => spec.kind === "local" && header && !spec.noselect);
  const mayWait =
    !source?.spec.prefer && sources.some(({ spec }) => spec.kind !== "local" && spec.kind !== "broadcast");
  if (source?.header && (!mayWait || unled >= LOCAL_WAIT))
    return { stratum: source.header.stratum + 1, referenceId: source.referenceId, source };
  if (orphan >= UNSYNCHRONISED_STRATUM || unled < orphanwait) return undefined;
  return { stratum: orphan, referenceId: orphan === 1 ? referenceIdOfText("LOOP") : OWN_ADDRESS };
}
