import { existsSync } from "node:fs";
import { findDefaultConfigFile, readConfigWithErrors } from "@ntpkit/config";
import { DEFAULT_PATHS } from "@ntpkit/system";
import { InputError } from "@ntpkit/text";
import { readChronyLines } from "../migrate/chrony/read-config.js";
import { findOldDaemon } from "../migrate/old-daemon.js";
import { Plan } from "../migrate/plan.js";

const NTPD_DIRECTORY = "/var/log/ntpstats";
const NTPSEC_DIRECTORY = "/var/log/ntpsec";
const CHRONY_DIRECTORY = "/var/log/chrony";
const NTPSEC_CONFIG_FILE = "/etc/ntpsec/ntp.conf";

interface Daemon {
  readonly name: "ntpd" | "chronyd";
  readonly configFile: string;
  /** Undefined unless the configuration names one. */
  readonly directory: string | undefined;
  readonly usualDirectory: string;
}

/** A configuration that cannot be read leaves the usual folders to look in. */
function tryReading<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function describeNtpd(configFile: string, usualDirectory: string): Daemon {
  const statements = tryReading(() => readConfigWithErrors(configFile).statements) ?? [];
  const directory = statements.findLast((statement) => statement.directive === "statsdir")?.value;
  return { name: "ntpd", configFile, directory, usualDirectory };
}

function describeChrony(configFile: string): Daemon {
  const lines = tryReading(() => readChronyLines(configFile, new Plan(configFile, "."))) ?? [];
  const directory = lines.findLast(({ directive }) => directive === "logdir")?.words[0];
  return { name: "chronyd", configFile, directory, usualDirectory: CHRONY_DIRECTORY };
}

function formatAdvice({ name, configFile, directory, usualDirectory }: Daemon): string[] {
  const lines =
    name === "ntpd"
      ? [...(directory ? [] : [`statsdir ${usualDirectory}/`]), "statistics loopstats peerstats"]
      : [...(directory ? [] : [`logdir ${usualDirectory}`]), "log tracking measurements statistics"];
  const folder = directory ?? usualDirectory;
  const preparation =
    name === "ntpd" && !existsSync(folder) ? `create ${folder} for the daemon's user, ` : "";
  return [
    `For ${name}, ${preparation}add this to ${configFile}, and restart it:`,
    ...lines.map((line) => `    ${line}`),
  ];
}

/** The folders that may hold this host's statistics, and how to turn them on if they hold none. */
export function findHostFolders(): { folders: string[]; advice: string } {
  const old = tryReading(findOldDaemon);
  const hasDebianLayout = DEFAULT_PATHS.statisticsDirectory.startsWith("/");
  const ntpd = describeNtpd(
    findDefaultConfigFile(),
    hasDebianLayout ? NTPD_DIRECTORY : DEFAULT_PATHS.statisticsDirectory,
  );
  const chrony = describeChrony(old?.kind === "chrony" ? old.file : "/etc/chrony/chrony.conf");
  const ntpsec =
    ntpd.configFile === NTPSEC_CONFIG_FILE ? [] : [describeNtpd(NTPSEC_CONFIG_FILE, NTPSEC_DIRECTORY)];
  const daemons = [ntpd, ...ntpsec, chrony];
  const configured = daemons.filter(({ configFile }) => existsSync(configFile));
  const folders = [
    ...daemons.flatMap(({ directory, usualDirectory }) => [directory ?? usualDirectory, usualDirectory]),
    NTPSEC_DIRECTORY,
    DEFAULT_PATHS.statisticsDirectory,
  ];
  return {
    folders: [...new Set(folders)].filter((folder) => existsSync(folder)),
    advice: (configured.length > 0 ? configured : [ntpd, chrony]).flatMap(formatAdvice).join("\n"),
  };
}
