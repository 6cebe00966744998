import { setTimeout as sleep } from "node:timers/promises";
import type { Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import type { DaemonWatch } from "./daemon-watch.js";
import type { Verdict } from "./verdict.js";

export type Watch = Pick<DaemonWatch, "check" | "explain" | "close">;

export interface Schedule {
  readonly interval: Seconds;
  readonly tries: number;
  readonly limit: Seconds;
}

/** Longer than any round trip on Earth. */
const PATIENCE: Seconds = 1;
/** A daemon that answers and then falls silent is limiting our rate, and counts what it drops. */
const LIMITED_INTERVAL: Seconds = 2;
const LOOKUP_INTERVAL: Seconds = 1;

/** Checks at least once. All its times are monotonic, so the step that it waits for cannot disturb them. */
export async function waitForSync(
  watch: Watch,
  { interval, tries, limit }: Schedule,
  onCheck: (verdict: Verdict, elapsed: Seconds) => void,
): Promise<{ verdict: Verdict; waited: Seconds }> {
  const start = monotonicTime();
  const elapsed = (): Seconds => monotonicTime() - start;
  let answered = false;
  for (let attempt = 1; ; attempt += 1) {
    const verdict = await watch.check(PATIENCE);
    if (verdict.reason === "synchronised") return { verdict, waited: elapsed() };
    const limited = answered && verdict.reason === "no-answer";
    if (verdict.reason === "settling" || verdict.reason === "offset") answered = true;
    onCheck(verdict, elapsed());

    if (attempt >= tries || elapsed() >= limit) {
      const waited = elapsed();
      return { verdict: await watch.explain(verdict, PATIENCE), waited };
    }
    const least = limited ? LIMITED_INTERVAL : verdict.reason === "unknown-host" ? LOOKUP_INTERVAL : 0;
    await sleep(Math.max(0, Math.min(Math.max(interval, least), limit - elapsed())) * 1000);
  }
}
