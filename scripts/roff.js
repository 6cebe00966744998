// Text as man(7) source.

const NAMED = { "\\": "\\e", "-": "\\-", "~": "\\(ti", "^": "\\(ha", '"': "\\(dq" };

const escaped = (text) =>
  text.replace(
    /[-\\~^"]|[^\n -~]/gu,
    (mark) => NAMED[mark] ?? `\\[u${mark.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}]`,
  );
/** A line that starts with a dot or a quote would be a request. */
export const roff = (text) => escaped(text).replace(/^[.']/gm, "\\&$&");
/** For what may be copied to a shell, whose quotes must not curl. */
const verbatim = (text) => roff(text).replaceAll("'", "\\(aq").replaceAll("`", "\\(ga");

export const bold = (text) => `\\fB${verbatim(text)}\\fR`;
export const italic = (text) => `\\fI${roff(text)}\\fR`;

/** Words in capitals stand for values, and the others are typed as they are. */
export const syntax = (text) =>
  text.replace(/\b([A-Z]+)\b|([\w-]+)|./g, (other, value, typed) =>
    value ? italic(value) : typed ? bold(typed) : escaped(other),
  );

/** `this` is bold, and so is the name of a page(1). A number stays on the line of its unit. */
export const prose = (text) =>
  text
    .split(/(`[^`]+`|[\w.-]+(?=\(\d\)))/)
    .map((piece, index) => (index % 2 === 0 ? roff(piece) : bold(piece.replaceAll("`", ""))))
    .join("")
    .replace(/(?<=\d) (?=(?:m?s|ppm)\b)/g, "\\ ");

export const item = (term, body) => `.TP\n${term}\n${body}`;
export const paragraphs = (texts = []) => (texts.length > 0 ? [texts.map(prose).join("\n.PP\n")] : []);
export const indented = (parts) => (parts.length > 0 ? [".RS", ...parts, ".RE"] : []);
/** .EE turns hyphenation back on. */
export const example = (lines) => `.IP\n.EX\n${verbatim(lines)}\n.EE\n.nh`;
export const section = (title, parts) => (parts.length > 0 ? [`.SH "${title.toUpperCase()}"`, ...parts] : []);
