import { render, useStdout } from "ink";
import type { ReactElement } from "react";
import { Footer } from "./Footer.js";
import { type Foot, ShellConsole, type ShellOptions } from "./shell-console.js";

/** Reads and runs commands on the terminal until `quit` or Ctrl-D. */
export async function runShell(options: ShellOptions): Promise<void> {
  let foot: Foot = { kind: "busy", progress: "" };
  let writeAbove = (text: string): void => void process.stdout.write(text);

  function Root(): ReactElement {
    const { write, stdout } = useStdout();
    writeAbove = write;
    return <Footer foot={foot} width={stdout.columns || 80} />;
  }

  // Unthrottled, so that a stale prompt is never redrawn under new output.
  const ink = render(<Root />, { exitOnCtrlC: false, patchConsole: false, maxFps: 0 });
  const redraw = (): void => ink.rerender(<Root />);
  process.stdout.on("resize", redraw);
  try {
    await new ShellConsole(options, {
      write: (text) => writeAbove(text),
      draw(next) {
        foot = next;
        redraw();
      },
    }).run();
  } finally {
    process.stdout.off("resize", redraw);
    ink.clear();
    ink.unmount();
  }
}
