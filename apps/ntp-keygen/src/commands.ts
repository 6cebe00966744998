import { resolve } from "node:path";
import { systemShell } from "@ntpkit/system";
import type { Context } from "./context.js";

// Commands that ntp-keygen advises. Each has absolute paths, so it can be pasted in any directory.

export const quotePath = (...segments: string[]): string => systemShell.quote(resolve(...segments));

export const formatCommand = (...args: string[]): string =>
  ["ntp-keygen", ...args.map(systemShell.quote)].join(" ");

/** An `--nts` command for this run's directory and password. It never contains the password itself. */
export function formatNtsCommand({ options, password }: Context, ...args: string[]): string {
  const words = ["--nts", ...args, "--dir", resolve(options.dir)];
  if (options.passwordFile) words.push("--password-file", resolve(options.passwordFile));
  else if (password !== undefined) words.push("--ask-password");
  return formatCommand(...words);
}
