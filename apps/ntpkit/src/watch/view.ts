import { SELECTIONS } from "@ntpkit/mode6";
import type { Peer } from "@ntpkit/ntp-client";
import { formatSourceName, listSources } from "@ntpkit/ntp-client";
import { getSourceKey } from "./source-key.js";
import type { WatchedDaemon } from "./watched-daemon.js";

/** A missing value sorts last. */
const magnitude = (value: number | undefined): number =>
  value === undefined ? Number.MAX_VALUE : Math.abs(value);

const COMPARATORS = {
  listed: () => 0,
  state: (a, b) => SELECTIONS.indexOf(b.status.selection) - SELECTIONS.indexOf(a.status.selection),
  name: (a, b) => formatSourceName(a).localeCompare(formatSourceName(b), "en", { numeric: true }),
  offset: (a, b) => magnitude(a.offset) - magnitude(b.offset),
  delay: (a, b) => magnitude(a.delay) - magnitude(b.delay),
  jitter: (a, b) => magnitude(a.jitter) - magnitude(b.jitter),
} satisfies Record<string, (a: Peer, b: Peer) => number>;

type SortOrder = keyof typeof COMPARATORS;
const ORDER_NAMES = Object.keys(COMPARATORS) as SortOrder[];

type Page = "sources" | "details" | "findings" | "help";

/** The dashboard's state: the page, the current host and source, and the sort order. */
export class View {
  hostIndex = 0;
  order: SortOrder = "listed";
  isReversed = false;
  page: Page = "sources";
  /** The first line shown of a page of text. Rendering limits it, because the page's length depends on the window. */
  scroll = 0;
  /** The key of the source at the cursor, so that the cursor follows it when the rows are reordered. */
  #cursor: string | undefined;

  constructor(readonly daemons: readonly WatchedDaemon[]) {}

  get daemon(): WatchedDaemon {
    return this.daemons[this.hostIndex] as WatchedDaemon;
  }

  get rows(): Peer[] {
    const { state } = this.daemon;
    const rows = state ? listSources(state).sort(COMPARATORS[this.order]) : [];
    return this.isReversed ? rows.reverse() : rows;
  }

  get rowIndex(): number {
    return Math.max(
      0,
      this.rows.findIndex((peer) => getSourceKey(peer) === this.#cursor),
    );
  }

  /** Opens a page, or returns to the sources if it is already open. */
  togglePage(page: Page): void {
    this.page = this.page === page ? "sources" : page;
    this.scroll = 0;
  }

  /** Moves the cursor, or scrolls a page of text. */
  move(step: number): void {
    if (this.page !== "sources") {
      this.scroll = Math.max(0, this.scroll + step);
      return;
    }
    const { rows } = this;
    const peer = rows[Math.max(0, Math.min(this.rowIndex + step, rows.length - 1))];
    this.#cursor = peer && getSourceKey(peer);
  }

  switchHost(step: number): void {
    this.hostIndex = (this.hostIndex + step + this.daemons.length) % this.daemons.length;
    this.scroll = 0;
  }

  cycleSortOrder(): void {
    this.order = ORDER_NAMES[ORDER_NAMES.indexOf(this.order) + 1] ?? "listed";
  }
}

const PAGE_STEP = 10;

/** The key bindings, which also generate the help page. A key is a character, or Ink's name for it. */
// biome-ignore format: a table
export const KEYS: readonly { keys: readonly string[]; label: string; help: string; run(view: View, quit: () => void): unknown }[] = [
  { keys: ["downArrow", "j"], label: "↓ j", help: "next source or line", run: (view) => view.move(1) },
  { keys: ["upArrow", "k"], label: "↑ k", help: "previous source or line", run: (view) => view.move(-1) },
  { keys: ["pageDown", " "], label: "PgDn Space", help: `down by ${PAGE_STEP}`, run: (view) => view.move(PAGE_STEP) },
  { keys: ["pageUp", "b"], label: "PgUp b", help: `up by ${PAGE_STEP}`, run: (view) => view.move(-PAGE_STEP) },
  { keys: ["home", "g"], label: "Home g", help: "go to the top", run: (view) => view.move(-Number.MAX_SAFE_INTEGER) },
  { keys: ["end", "G"], label: "End G", help: "go to the end", run: (view) => view.move(Number.MAX_SAFE_INTEGER) },
  { keys: ["\r", "\n"], label: "Enter", help: "show or hide the source's details and charts", run: (view) => view.togglePage("details") },
  { keys: ["f"], label: "f", help: "show or hide all findings, with advice", run: (view) => view.togglePage("findings") },
  { keys: ["rightArrow", "tab", "\t", "l"], label: "→ l Tab", help: "next host", run: (view) => view.switchHost(1) },
  { keys: ["leftArrow", "h"], label: "← h", help: "previous host", run: (view) => view.switchHost(-1) },
  { keys: ["s"], label: "s", help: `change the sort order: ${ORDER_NAMES.join(", ")}`, run: (view) => view.cycleSortOrder() },
  { keys: ["r"], label: "r", help: "reverse the order", run: (view) => (view.isReversed = !view.isReversed) },
  { keys: ["?"], label: "?", help: "show or hide this help", run: (view) => view.togglePage("help") },
  { keys: ["escape"], label: "Esc", help: "return to the sources", run: (view) => view.togglePage("sources") },
  { keys: ["q"], label: "q Ctrl-C", help: "quit", run: (_, quit) => quit() },
];
