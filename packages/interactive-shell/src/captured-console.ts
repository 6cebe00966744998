import type { Line } from "@ntpkit/format";
import { CommandError, type Console } from "@ntpkit/interpreter";

/** Splits text into unstyled lines. */
export function toLines(text: string): Line[] {
  if (text === "") return [];
  const lines = text.replace(/\n$/, "").split("\n");
  return lines.map((line) => ({ text: line }));
}

/** Captures a command's output, for a pipe or for `watch`. It has no `screen`, so shell-only commands are unavailable. */
export class CapturedConsole implements Console {
  readonly isTerminal = true;
  readonly lines: Line[] = [];

  /** If `isInteractive`, notes and prompts go to `outer`. Otherwise notes are captured, and a prompt is an error. */
  constructor(
    private readonly outer: Pick<Console, "ask" | "note">,
    readonly signal: AbortSignal,
    readonly width: number,
    private readonly isInteractive: boolean,
  ) {}

  print(text: string): void {
    this.show(toLines(text));
  }

  show(lines: readonly Line[]): void {
    for (const line of lines) this.lines.push(line);
  }

  note(text: string): void {
    if (this.isInteractive) this.outer.note(text);
    else this.show(toLines(text).map((line) => ({ ...line, tone: "warning" })));
  }

  progress(): void {}

  async ask(prompt: string, options?: { hidden?: boolean }): Promise<string> {
    if (this.isInteractive) return this.outer.ask(prompt, options);
    throw new CommandError("This command needs the control key; run it once without watch to enter the key");
  }
}
