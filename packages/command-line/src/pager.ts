import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const DEFAULT_PAGERS = ["less", "more"];

/** The command that pages long output: `PAGER`, or else a default that is installed. An empty `PAGER` means none. */
export function findPager(): string | undefined {
  const { PAGER, PATH = "" } = process.env;
  if (PAGER !== undefined) return PAGER.trim() || undefined;
  if (process.platform === "win32") return "more";
  const directories = PATH.split(delimiter).filter((directory) => directory !== "");
  return DEFAULT_PAGERS.find((name) => directories.some((directory) => existsSync(join(directory, name))));
}

/** The environment for a pager. FRX is git's default for less. -R is always needed, to show colours. */
export function pagerEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, LESS: `-R ${process.env.LESS ?? "-FX"}` };
}
