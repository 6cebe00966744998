import { Box, Text, Transform, useCursor } from "ink";
import { type ReactElement, useEffect, useState } from "react";
import type { Foot } from "./display.js";
import { paint } from "./paint.js";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 100;
/** Most commands finish before this many frames, and then nothing flickers. */
const QUIET_FRAMES = 3;
const MOST_CANDIDATE_ROWS = 8;

function Busy({ progress }: { progress: string }): ReactElement | null {
  const [frame, setFrame] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setFrame((count) => count + 1), FRAME_MS);
    return () => clearInterval(timer);
  }, []);
  if (frame < QUIET_FRAMES) return null;
  const text = `${SPINNER[frame % SPINNER.length]} ${progress || "waiting"} (Ctrl-C cancels)`;
  return <Text wrap="truncate">{paint({ text, tone: "faint" })}</Text>;
}

function candidateRows(candidates: readonly string[], width: number): string[] {
  const cell = Math.max(...candidates.map(({ length }) => length)) + 2;
  const perRow = Math.max(1, Math.floor(width / cell));
  const rows: string[] = [];
  for (let at = 0; at < candidates.length; at += perRow) {
    if (rows.length === MOST_CANDIDATE_ROWS) return [...rows, `and ${candidates.length - at} more`];
    rows.push(
      candidates
        .slice(at, at + perRow)
        .map((name) => name.padEnd(cell))
        .join(""),
    );
  }
  return rows;
}

function Input({ foot, width }: { foot: Extract<Foot, { kind: "input" }>; width: number }): ReactElement {
  // Broken at the margin, not at words, so that the cursor's place is plain arithmetic.
  const whole = `${foot.prompt}${foot.text} `;
  const rows = Array.from({ length: Math.ceil(whole.length / width) }, (_, row) =>
    whole.slice(row * width, (row + 1) * width),
  );
  const at = foot.prompt.length + foot.cursor;
  useCursor().setCursorPosition({ x: at % width, y: Math.floor(at / width) });
  const hints = candidateRows(foot.candidates, width).map((text) => paint({ text, tone: "faint" }));
  return (
    <Box flexDirection="column">
      <Text>{[...rows, ...hints].join("\n")}</Text>
    </Box>
  );
}

/** Ink remembers every text that it has measured, for good. Text from a transform is not measured. */
export function Lines({ lines }: { lines: readonly string[] }): ReactElement {
  return (
    <Box flexDirection="column">
      <Transform transform={(_, row) => lines[row] ?? ""}>{lines.map(() => "-").join("\n")}</Transform>
    </Box>
  );
}

/** The only part of the screen that Ink redraws. Everything above it is ordinary scrollback. */
export function Footer({ foot, width }: { foot: Foot; width: number }): ReactElement | null {
  if (foot.kind === "lines") return foot.lines.length > 0 ? <Lines lines={foot.lines} /> : null;
  return foot.kind === "busy" ? <Busy progress={foot.progress} /> : <Input foot={foot} width={width} />;
}
