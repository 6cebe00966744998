import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { type Directive, readSourceDirectory, type Statement } from "@ntpkit/config";
import { unixTime } from "@ntpkit/system";
import { DISK, formatProblem } from "@ntpkit/text";
import { Log } from "../log.js";
import { NtsServer } from "../nts/nts-server.js";
import type { Settings } from "../settings/settings.js";
import { DriftFile } from "../timekeeping/drift-file.js";
import { formatLeapFileExpired } from "../timekeeping/leap-file.js";
import type { Environment } from "./directives/handler.js";
import { buildDirectorySources } from "./directory-sources.js";

const TIME_SOURCE_DIRECTIVES: readonly Directive[] = [
  "server",
  "refclock",
  "pool",
  "peer",
  "sourcedir",
  "manycastclient",
  "broadcastclient",
  "multicastclient",
];

function providesTime(statement: Statement): boolean {
  if (statement.directive === "tos") return statement.options.orphan !== undefined;
  if (statement.directive === "enable") return statement.values.includes("bclient");
  return TIME_SOURCE_DIRECTIVES.includes(statement.directive);
}

/** The directory that the statement makes the daemon write to. */
function getOutputDirectory(statement: Statement): string | undefined {
  switch (statement.directive) {
    case "driftfile":
    case "logfile":
    case "pidfile":
      return statement.value && dirname(statement.value);
    case "saveconfigdir":
    case "statsdir":
      return statement.value;
    default:
      return undefined;
  }
}

/** For `--check`: the problems of a valid configuration that would otherwise appear only once the daemon runs. */
export function findPreflightWarnings(settings: Settings, environment: Environment): string[] {
  const { statements, leapFile, clocks, sources } = settings;
  const warnings = statements.flatMap((statement) => {
    const { directive, file, line } = statement;
    const directory = getOutputDirectory(statement);
    if (directory === undefined || existsSync(directory)) return [];
    return formatProblem({
      file,
      line,
      message: `${directive} needs the directory ${directory}, which does not exist`,
    });
  });
  // These two parts log any problem with the drift file and the NTS cookie keys.
  const log = new Log((_, message) => warnings.push(message));
  const driftFile = new DriftFile(log);
  const ntsServer = new NtsServer(DISK, log);
  for (const part of [driftFile, ntsServer]) part.configure(settings);
  driftFile.read();
  ntsServer.open();
  if (leapFile?.table && leapFile.table.expires <= unixTime())
    warnings.push(formatLeapFileExpired(leapFile.path));
  for (const [address, { path, ppsPath }] of clocks)
    if (!sources.some(({ statement }) => statement.host.host === address))
      warnings.push(
        `${path || ppsPath ? "device" : "fudge"} ${address} has no effect: no valid server line names that clock`,
      );
  const sourceFiles = [...settings.sourceDirectories].flatMap(readSourceDirectory);
  warnings.push(...buildDirectorySources(settings, sourceFiles, environment).warnings);
  if (!statements.some(providesTime)) warnings.push("there is no source of time; add a server or pool line");
  return warnings;
}
