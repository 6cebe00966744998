import { stripVTControlCharacters } from "node:util";
import { Box, Text, Transform, useCursor } from "ink";
import { type ReactElement, useEffect, useState } from "react";
import type { FooterContent } from "./display.js";
import { paint } from "./paint.js";
import type { Frame } from "./resize.js";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 100;
/** The spinner appears only after this many frames, so that fast commands do not flicker. */
const SPINNER_DELAY_FRAMES = 3;
const MAX_CANDIDATE_ROWS = 8;

function Busy({ progress }: { progress: string }): ReactElement | null {
  const [frame, setFrame] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setFrame((count) => count + 1), FRAME_MS);
    return () => clearInterval(timer);
  }, []);
  if (frame < SPINNER_DELAY_FRAMES) return null;
  const text = `${SPINNER[frame % SPINNER.length]} ${progress || "waiting"} (Ctrl-C cancels)`;
  return <Text wrap="truncate">{paint({ text, tone: "faint" })}</Text>;
}

function formatCandidates(candidates: readonly string[], width: number): string[] {
  const cell = Math.max(...candidates.map(({ length }) => length)) + 2;
  const perRow = Math.max(1, Math.floor(width / cell));
  const rows: string[] = [];
  for (let at = 0; at < candidates.length; at += perRow) {
    if (rows.length === MAX_CANDIDATE_ROWS) return [...rows, `and ${candidates.length - at} more`];
    rows.push(
      candidates
        .slice(at, at + perRow)
        .map((name) => name.padEnd(cell))
        .join(""),
    );
  }
  return rows;
}

type InputContent = Extract<FooterContent, { kind: "input" }>;

function layOutInput(content: InputContent, width: number): Frame {
  // Wrap at the margin rather than between words, so that the cursor position is easy to calculate.
  const whole = `${content.prompt}${content.text} `;
  const rows = Array.from({ length: Math.ceil(whole.length / width) }, (_, row) =>
    whole.slice(row * width, (row + 1) * width),
  );
  const at = content.prompt.length + content.cursor;
  const hints = formatCandidates(content.candidates, width).map((text) => paint({ text, tone: "faint" }));
  return { rows: [...rows, ...hints], cursor: { x: at % width, y: Math.floor(at / width) } };
}

/** Cuts lines that were laid out for a wider terminal. Those lose their colours until they are next drawn. */
function fitLines(lines: readonly string[], width: number): string[] {
  return lines.map((line) => {
    const text = stripVTControlCharacters(line);
    return text.length > width ? text.slice(0, width) : line;
  });
}

/** The footer's rows and cursor. Undefined for the spinner, which comes and goes by itself. */
export function layOutFooter(content: FooterContent, width: number): Frame | undefined {
  if (content.kind === "input") return layOutInput(content, width);
  if (content.kind === "busy" || content.lines.length === 0) return undefined;
  return { rows: fitLines(content.lines, width), cursor: { x: 0, y: content.lines.length } };
}

function Input({ content, width }: { content: InputContent; width: number }): ReactElement {
  const { rows, cursor } = layOutInput(content, width);
  useCursor().setCursorPosition(cursor);
  return (
    <Box flexDirection="column">
      <Text>{rows.join("\n")}</Text>
    </Box>
  );
}

/** Renders lines through a Transform, which Ink does not measure. Ink caches every measured text forever, which would leak memory. */
export function Lines({ lines }: { lines: readonly string[] }): ReactElement {
  return (
    <Box flexDirection="column">
      <Transform transform={(_, row) => lines[row] ?? ""}>{lines.map(() => "-").join("\n")}</Transform>
    </Box>
  );
}

/** The only part of the screen that Ink redraws. Everything above it is ordinary scrollback. */
export function Footer({ content, width }: { content: FooterContent; width: number }): ReactElement | null {
  if (content.kind === "lines")
    return content.lines.length > 0 ? <Lines lines={fitLines(content.lines, width)} /> : null;
  return content.kind === "busy" ? (
    <Busy progress={content.progress} />
  ) : (
    <Input content={content} width={width} />
  );
}
