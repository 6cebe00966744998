import { type Instance, render, useStdout } from "ink";
import type { ReactElement } from "react";
import type { FooterContent } from "./display.js";
import { ignoreTerminalSignals } from "./external.js";
import { Footer, layOutFooter } from "./Footer.js";
import { blankResizedFrame } from "./resize.js";
import { ShellConsole, type ShellOptions } from "./shell-console.js";

const writeToStdout = (text: string): void => void process.stdout.write(text);

/** Reads and runs commands on the terminal until `quit` or Ctrl-D. */
export async function runShell(options: ShellOptions): Promise<void> {
  let content: FooterContent = { kind: "busy", progress: "" };
  let writeAbove = writeToStdout;
  let drawnWidth = 80;
  let isResizing = false;

  function Root(): ReactElement | null {
    const { write, stdout } = useStdout();
    writeAbove = write;
    drawnWidth = stdout.columns || 80;
    return isResizing ? null : <Footer content={content} width={drawnWidth} />;
  }

  // Unthrottled, so that a stale prompt is never redrawn under new output.
  const mount = (): Instance => render(<Root />, { exitOnCtrlC: false, patchConsole: false, maxFps: 0 });
  let ink: Instance | undefined = mount();
  const redraw = (): void => ink?.rerender(<Root />);
  function unmount(): void {
    ink?.clear();
    ink?.unmount();
    ink = undefined;
    writeAbove = writeToStdout;
  }
  /** Runs before Ink's own listener, which then has an empty footer to redraw. */
  function onResize(): void {
    const frame = ink && !isResizing && layOutFooter(content, drawnWidth);
    if (!frame) return;
    writeToStdout(blankResizedFrame(frame, process.stdout.columns || 80));
    isResizing = true;
    redraw();
    queueMicrotask(() => {
      isResizing = false;
      redraw();
    });
  }
  const restoreSignals = ignoreTerminalSignals();
  process.stdout.prependListener("resize", onResize);
  try {
    await new ShellConsole(options, {
      write: (text) => writeAbove(text),
      draw(next) {
        content = next;
        redraw();
      },
      async suspend(work) {
        unmount();
        try {
          await work();
        } finally {
          ink = mount();
        }
      },
    }).run();
  } finally {
    process.stdout.off("resize", onResize);
    unmount();
    restoreSignals();
  }
}
