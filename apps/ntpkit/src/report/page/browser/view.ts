import type { Interval } from "../../model.js";

const MIN_SECONDS = 10;

/** The part of the period that every chart shows. */
export class View {
  start: number;
  end: number;
  clipsOutliers = false;
  readonly #limits: Interval;
  readonly #onChange: () => void;

  constructor(period: Interval, onChange: () => void) {
    this.#limits = { start: period.start, end: Math.max(period.end, period.start + MIN_SECONDS) };
    this.#onChange = onChange;
    this.start = this.#limits.start;
    this.end = this.#limits.end;
  }

  get isWhole(): boolean {
    return this.start <= this.#limits.start && this.end >= this.#limits.end - 1e-3;
  }

  show(start: number, end: number): void {
    const limits = this.#limits;
    const length = Math.min(Math.max(end - start, MIN_SECONDS), limits.end - limits.start);
    this.start = Math.max(Math.min((start + end - length) / 2, limits.end - length), limits.start);
    this.end = this.start + length;
    this.#onChange();
  }

  reset(): void {
    this.show(this.#limits.start, this.#limits.end);
  }

  /** Moves each end later by a share of the view's length. */
  move(startShare: number, endShare: number): void {
    const length = this.end - this.start;
    this.show(this.start + startShare * length, this.end + endShare * length);
  }
}
