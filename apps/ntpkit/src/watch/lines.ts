import { formatMilliseconds, type Line } from "@ntpkit/format";
import type { Seconds } from "@ntpkit/packet";
import { wrapText } from "@ntpkit/text";

export const BLANK: Line = { text: "" };

export const formatMs = (value: Seconds | undefined, show = formatMilliseconds): string =>
  value === undefined ? "-" : show(value, 3);

/** Never cuts a number, which would then read as another. */
export const truncate = (text: string, width: number): string =>
  text.length > width ? `${text.slice(0, Math.max(0, width)).replace(/(?:[-+]?\d[\d.]*|.)$/, "")}…` : text;

/** Also breaks a word that is wider than the window, so that no text is lost. */
export const wrap = ({ text, tone }: Line, width: number, prefix = ""): Line[] =>
  wrapText(text, width, prefix)
    .flatMap((line) => line.match(new RegExp(`.{1,${width}}`, "g")) ?? "")
    .map((line) => ({ text: line, tone }));
