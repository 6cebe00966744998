import { spawn } from "node:child_process";
import { once } from "node:events";

/** Gives `input` to a command of the system's shell, which has the terminal meanwhile, Ctrl-C included. Gives its status. */
export async function runExternal(command: string, input: string): Promise<number | null> {
  const ignore = (): void => {};
  process.on("SIGINT", ignore).on("SIGQUIT", ignore);
  try {
    // As git has it: colours pass, and the text stays on the screen.
    const child = spawn(command, {
      shell: true,
      stdio: ["pipe", "inherit", "inherit"],
      env: { LESS: "FRX", ...process.env },
    });
    child.stdin.on("error", ignore).end(input);
    return (await once(child, "exit"))[0];
  } finally {
    process.off("SIGINT", ignore).off("SIGQUIT", ignore);
  }
}

/** What the terminal would do on Ctrl-Z if it were not raw. Returns when the job goes on. */
export function stopJob(): void {
  if (process.platform !== "win32") process.kill(0, "SIGTSTP");
}
