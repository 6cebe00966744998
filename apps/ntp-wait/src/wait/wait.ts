import type { Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import type { Outcome, Reason, Watch } from "./outcome.js";

export interface Schedule {
  readonly interval: Seconds;
  readonly tries: number;
  readonly limit: Seconds;
  /** What is not worth another try, once a daemon has had time to start. */
  readonly hopeless?: Reason;
}

const TIME_TO_START: Seconds = 1;

/** A daemon that answers and then falls silent is limiting our rate, and counts what it drops. */
const LIMITED_INTERVAL: Seconds = 2;
const LOOKUP_INTERVAL: Seconds = 1;
const UNANSWERED: readonly Reason[] = ["unknown-host", "no-daemon", "no-permission", "no-answer"];

/** Checks at least once. All its times are monotonic, so the step that it waits for cannot disturb them. */
export async function waitForSync(
  watch: Watch,
  { interval, tries, limit, hopeless }: Schedule,
  onCheck: (outcome: Outcome, elapsed: Seconds) => void,
): Promise<{ outcome: Outcome; waited: Seconds }> {
  const start = monotonicTime();
  const elapsed = (): Seconds => monotonicTime() - start;
  let answered = false;
  for (let attempt = 1; ; attempt += 1) {
    const outcome = await watch.check();
    if (outcome.reason === "synchronised") return { outcome, waited: elapsed() };
    const limited = answered && outcome.reason === "no-answer";
    answered ||= !UNANSWERED.includes(outcome.reason);
    onCheck(outcome, elapsed());

    if (
      attempt >= tries ||
      elapsed() >= limit ||
      (outcome.reason === hopeless && elapsed() >= TIME_TO_START)
    ) {
      const waited = elapsed();
      return { outcome: (await watch.explain?.(outcome)) ?? outcome, waited };
    }
    const least = limited ? LIMITED_INTERVAL : outcome.reason === "unknown-host" ? LOOKUP_INTERVAL : 0;
    const pause = Math.max(
      0,
      Math.min(Math.max(interval, least), (outcome.reason === hopeless ? TIME_TO_START : limit) - elapsed()),
    );
    await new Promise((resume) => setTimeout(resume, pause * 1000));
  }
}
