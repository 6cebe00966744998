import type { Line, Tone } from "@ntpkit/format";
import { systemShell } from "@ntpkit/system";

/** Select Graphic Rendition codes. The basic colours follow the terminal's own theme. */
const STYLES: Readonly<Record<Tone, string>> = {
  heading: "1",
  good: "1;32",
  normal: "36",
  unused: "33",
  bad: "31",
  faint: "2",
  warning: "33",
};

/** https://no-color.org */
function isColourEnabled(): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

/** Each symbol is replaced by the ASCII character at the same index, so that columns stay aligned. */
const SYMBOLS = "…←→↑↓─│▁▂▃▄▅▆▇█✓✗●·⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const ASCII_FALLBACKS = "~<>^v-|_.,:-=+#+x#.|/-\\|/-\\|/";

/** Renders a line for the terminal, with colour and Unicode symbols where they are supported. */
export function paint({ text, tone }: Line): string {
  const shown = systemShell.hasUnicode()
    ? text
    : text.replace(/[^\0-~]/gu, (symbol) => ASCII_FALLBACKS[SYMBOLS.indexOf(symbol)] ?? "?");
  return tone && isColourEnabled() ? `\x1b[${STYLES[tone]}m${shown}\x1b[0m` : shown;
}

/** Highlights a change in reverse video, which NO_COLOR allows. */
export const paintChange = (line: Line): string => `\x1b[7m${paint(line)}\x1b[0m`;
