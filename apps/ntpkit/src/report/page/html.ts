// Builds markup in which every inserted string is text, unless it is itself `Html`.
import { printable } from "@ntpkit/text";

export class Html {
  constructor(readonly markup: string) {}
}

/** `false` inserts nothing, for `condition && html`…``. */
export type Content = Html | string | number | false | readonly Content[];

function toMarkup(content: Content): string {
  if (content === false) return "";
  if (content instanceof Html) return content.markup;
  if (typeof content === "object") return content.map(toMarkup).join("");
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const html = (parts: TemplateStringsArray, ...contents: Content[]): Html =>
  new Html(parts.map((part, index) => part + toMarkup(contents[index] ?? false)).join(""));

export function table(headings: readonly string[], rows: readonly (readonly Content[])[]): Html {
  return html`<div class="table" tabindex="0"><table>
<thead><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`)}</tbody>
</table></div>`;
}
