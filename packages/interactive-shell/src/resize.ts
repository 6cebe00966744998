import { stripVTControlCharacters } from "node:util";

/** The footer as it was last drawn. The cursor is on the row after the last, unless a line is being edited. */
export interface Frame {
  readonly rows: readonly string[];
  readonly cursor: { readonly x: number; readonly y: number };
}

const cursorUp = (count: number): string => (count > 0 ? `\x1b[${count}A` : "");

/**
 * Returns the control sequences that replace the footer with as many empty rows as it was drawn on.
 * Ink erases by that count, but a terminal that shrinks rewraps long rows and may drop those below the cursor.
 */
export function blankResizedFrame({ rows, cursor }: Frame, width: number): string {
  const lengths = rows.map((row) => stripVTControlCharacters(row).trimEnd().length);
  const rowsAbove = lengths
    .slice(0, cursor.y)
    .reduce((sum, length) => sum + Math.max(1, Math.ceil(length / width)), 0);
  const column = Math.max(0, Math.min(cursor.x, (lengths[cursor.y] ?? 0) - 1));
  const toTop = cursorUp(rowsAbove + Math.floor(column / width));
  // Erasing below from the first column of the screen's first row would make tmux save the screen to its history.
  const erase = "\r\x1b[K\x1b[C\x1b[J\r";
  return toTop + erase + "\n".repeat(rows.length) + cursorUp(rows.length - cursor.y);
}
