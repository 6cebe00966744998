import type { Line, Tone } from "@ntpkit/command-line";

/** Select Graphic Rendition codes. The basic colours follow the terminal's own theme. */
const STYLES: Readonly<Record<Tone, string>> = {
  heading: "1",
  good: "1;32",
  fair: "36",
  spare: "33",
  bad: "31",
  faint: "2",
  warning: "33",
};

/** https://no-color.org */
function wantsColour(): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

export function paint({ text, tone }: Line): string {
  return tone && wantsColour() ? `\x1b[${STYLES[tone]}m${text}\x1b[0m` : text;
}
