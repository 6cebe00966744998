import { systemShell } from "@ntpkit/system";

/** The command that pages long output: `PAGER`, or else a default that is installed. An empty `PAGER` means none. */
export function findPager(): string | undefined {
  const { PAGER } = process.env;
  if (PAGER !== undefined) return PAGER.trim() || undefined;
  return systemShell.findDefaultPager();
}

/** The environment for a pager. FRX is git's default for less. -R is always needed, to show colours. */
export function pagerEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, LESS: `-R ${process.env.LESS ?? "-FX"}` };
}
