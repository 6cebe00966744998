import { SELECTIONS } from "@ntpkit/mode6";
import type { Peer } from "@ntpkit/ntp-client";
import { sourceName, sourcesOf } from "@ntpkit/ntp-client";
import { type Subject, trendKey } from "./subject.js";

const size = (value: number | undefined): number =>
  value === undefined ? Number.MAX_VALUE : Math.abs(value);

const ORDERS = {
  listed: () => 0,
  state: (a, b) => SELECTIONS.indexOf(b.status.selection) - SELECTIONS.indexOf(a.status.selection),
  name: (a, b) => sourceName(a).localeCompare(sourceName(b), "en", { numeric: true }),
  offset: (a, b) => size(a.offset) - size(b.offset),
  delay: (a, b) => size(a.delay) - size(b.delay),
  jitter: (a, b) => size(a.jitter) - size(b.jitter),
} satisfies Record<string, (a: Peer, b: Peer) => number>;

type Order = keyof typeof ORDERS;
const ORDER_NAMES = Object.keys(ORDERS) as Order[];

/** What the person has chosen to look at. */
export class View {
  host = 0;
  order: Order = "listed";
  isReversed = false;
  showsHelp = false;
  /** It stays with its source when the rows move. */
  #cursor: string | undefined;

  constructor(readonly subjects: readonly Subject[]) {}

  get subject(): Subject {
    return this.subjects[this.host] as Subject;
  }

  get rows(): Peer[] {
    const { state } = this.subject;
    const rows = state ? sourcesOf(state).sort(ORDERS[this.order]) : [];
    return this.isReversed ? rows.reverse() : rows;
  }

  get row(): number {
    return Math.max(
      0,
      this.rows.findIndex((peer) => trendKey(peer) === this.#cursor),
    );
  }

  move(by: number): void {
    const { rows } = this;
    const peer = rows[Math.max(0, Math.min(this.row + by, rows.length - 1))];
    this.#cursor = peer && trendKey(peer);
  }

  turn(by: number): void {
    this.host = (this.host + by + this.subjects.length) % this.subjects.length;
  }

  sortByNext(): void {
    this.order = ORDER_NAMES[ORDER_NAMES.indexOf(this.order) + 1] ?? "listed";
  }
}

/** The help page reads the same rows. A key is a character, or Ink's name for it. */
// biome-ignore format: a table
export const KEYS: readonly { keys: readonly string[]; shown: string; help: string; act(view: View, quit: () => void): unknown }[] = [
  { keys: ["downArrow", "j"], shown: "↓ j", help: "next source", act: (view) => view.move(1) },
  { keys: ["upArrow", "k"], shown: "↑ k", help: "previous source", act: (view) => view.move(-1) },
  { keys: ["rightArrow", "tab", "\t", "l"], shown: "→ l Tab", help: "next host", act: (view) => view.turn(1) },
  { keys: ["leftArrow", "h"], shown: "← h", help: "previous host", act: (view) => view.turn(-1) },
  { keys: ["s"], shown: "s", help: `sort by the next of: ${ORDER_NAMES.join(", ")}`, act: (view) => view.sortByNext() },
  { keys: ["r"], shown: "r", help: "reverse the order", act: (view) => (view.isReversed = !view.isReversed) },
  { keys: ["?"], shown: "?", help: "show or hide this help", act: (view) => (view.showsHelp = !view.showsHelp) },
  { keys: ["escape"], shown: "Esc", help: "hide it", act: (view) => (view.showsHelp = false) },
  { keys: ["q"], shown: "q Ctrl-C", help: "quit", act: (_, quit) => quit() },
];
