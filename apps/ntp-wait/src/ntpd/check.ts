import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { Config, Directive, Statement } from "@ntpkit/config";
import { formatProblem } from "@ntpkit/text";

// biome-ignore format: one line of words reads better than a column
const SOURCES: readonly Directive[] = ["server", "pool", "peer", "manycastclient", "broadcastclient", "multicastclient"];

function givesTime(statement: Statement): boolean {
  if (statement.directive === "tos") return statement.options.orphan !== undefined;
  if (statement.directive === "enable") return statement.values.includes("bclient");
  return SOURCES.includes(statement.directive);
}

function folderWrittenBy(statement: Statement): string | undefined {
  switch (statement.directive) {
    case "driftfile":
    case "logfile":
    case "pidfile":
      return dirname(statement.value);
    case "saveconfigdir":
    case "statsdir":
      return statement.value;
    default:
      return undefined;
  }
}

/** For `--check`: what a valid configuration would meet only once it runs. */
export function foresee(config: Config): string[] {
  const warnings = config.flatMap((statement) => {
    const { directive, file, line } = statement;
    const folder = folderWrittenBy(statement);
    if (folder === undefined || existsSync(folder)) return [];
    return formatProblem({
      file,
      line,
      message: `${directive} needs the folder ${folder}, which is not there`,
    });
  });
  if (!config.some(givesTime)) warnings.push("there is no source of time; add a server or pool line");
  return warnings;
}
