import { existsSync } from "node:fs";
import type { Ppm } from "@ntpkit/packet";
import { replaceFile } from "@ntpkit/system";
import { describeError, readTextFile } from "@ntpkit/text";
import type { Log } from "../log.js";
import type { Settings } from "../settings/settings.js";

const MOST_FREQUENCY: Ppm = 500;

/** The oscillator's error, kept between runs as one number. No fault of this file stops the daemon. */
export class DriftFile {
  path: string | undefined;
  #threshold: Ppm = 0.1;
  #stored: Ppm | undefined;

  constructor(private readonly log: Pick<Log, "warn" | "attempt">) {}

  configure({ drift: { path, threshold } }: Pick<Settings, "drift">): void {
    if (path !== this.path) this.#stored = undefined;
    [this.path, this.#threshold] = [path, threshold];
  }

  read(): Ppm | undefined {
    if (this.path === undefined || !existsSync(this.path)) return undefined;
    try {
      // chrony writes its uncertainty as a second number, and the frequency with the other sign.
      const text = readTextFile(this.path).text.trim();
      if (/^[+-]?(?:\d*\.)?\d+(?:e[+-]?\d+)?$/i.test(text) && Math.abs(Number(text)) <= MOST_FREQUENCY)
        this.#stored = Number(text);
      else
        this.log.warn(
          `${this.path} does not hold one frequency within ${MOST_FREQUENCY} ppm, so that is learnt anew`,
        );
    } catch (error) {
      this.log.warn(describeError(error));
    }
    return this.#stored;
  }

  write(frequency: Ppm, isLast: boolean): void {
    const { path } = this;
    if (
      path === undefined ||
      (!isLast && Math.abs(frequency - (this.#stored ?? Number.NaN)) < this.#threshold)
    )
      return;
    const text = `${Math.max(-MOST_FREQUENCY, Math.min(frequency, MOST_FREQUENCY)).toFixed(3)}\n`;
    if (this.log.attempt(`write ${path}`, () => replaceFile(path, text, 0o644))) this.#stored = frequency;
  }
}
