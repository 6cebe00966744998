import { type Display, terminalSize } from "./display.js";
import type { LineEditor } from "./line-editor.js";
import { paint } from "./paint.js";

/** As more(1), which a bare machine lacks. A letter other than q ends it too, and starts the next command. */
export function page(
  lines: readonly string[],
  editor: Pick<LineEditor, "taker">,
  display: Display,
): Promise<void> {
  let shown = 0;
  return new Promise((resolve) => {
    function end(): void {
      editor.taker = undefined;
      resolve();
    }
    function advance(count: number): void {
      const next = lines.slice(shown, shown + count);
      shown += next.length;
      const text = `--More-- (${shown} of ${lines.length}; Space, Enter, q)`;
      display.draw({ kind: "lines", lines: shown < lines.length ? [paint({ text, tone: "faint" })] : [] });
      display.write(`${next.join("\n")}\n`);
      if (shown >= lines.length) end();
    }
    const screenful = (): number => Math.max(terminalSize().rows - 2, 1);
    editor.taker = (_, { name = "", ctrl }) => {
      const count = ["space", "pagedown"].includes(name)
        ? screenful()
        : Number(["return", "down"].includes(name));
      if (count > 0) advance(count);
      else end();
      return count > 0 || (ctrl ? name === "c" : ["q", "escape"].includes(name));
    };
    advance(screenful());
  });
}
