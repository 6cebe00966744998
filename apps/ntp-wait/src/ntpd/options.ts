import {
  addedInMinorVersion,
  collect,
  debugOptions,
  durationOption,
  familyOptions,
  integerOption,
  Option,
} from "@ntpkit/command-line";
import { DEFAULT_CONFIG_FILE } from "@ntpkit/config";
import { NTP_PORT } from "@ntpkit/packet";

export interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly authreq?: boolean;
  readonly authnoreq?: boolean;
  readonly bcastsync?: boolean;
  readonly configfile?: string;
  readonly debugLevel?: number;
  readonly setDebugLevel?: number;
  readonly driftfile?: string;
  readonly panicgate?: boolean;
  readonly forceStepOnce?: boolean;
  readonly jaildir?: string;
  readonly interface?: readonly string[];
  readonly keyfile?: string;
  readonly logfile?: string;
  readonly novirtualips?: boolean;
  readonly mdns?: boolean;
  readonly nofork?: boolean;
  readonly nice?: boolean;
  readonly pidfile?: string;
  readonly priority?: number;
  readonly quit?: boolean;
  readonly propagationdelay?: string;
  readonly saveconfigquit?: string;
  readonly statsdir?: string;
  readonly trustedkey?: readonly string[];
  readonly user?: string;
  readonly updateinterval: number;
  readonly var?: readonly string[];
  readonly dvar?: readonly string[];
  readonly waitSync?: number;
  readonly slew?: boolean;
  readonly check?: boolean;
  readonly reload?: boolean;
  readonly endSlew?: boolean;
  readonly strict?: boolean;
  readonly clock: boolean;
  readonly port: number;
}

export const OPTIONS: readonly Option[] = [
  ...familyOptions(),
  new Option("-a, --authreq", "require authentication for unconfigured peers").conflicts("authnoreq"),
  new Option("-A, --authnoreq", "do not require authentication for unconfigured peers").conflicts("authreq"),
  new Option("-b, --bcastsync", "synchronise to broadcast servers"),
  new Option(
    "-c, --configfile <file>",
    `the configuration file (default: ${DEFAULT_CONFIG_FILE})`,
  ).completeWith("file"),
  ...debugOptions(),
  new Option("-f, --driftfile <file>", "the file that stores the clock's frequency error").completeWith(
    "file",
  ),
  new Option("-g, --panicgate", "allow the first correction to exceed the panic threshold"),
  new Option("-G, --force-step-once", "make the first correction a step"),
  new Option("-i, --jaildir <directory>", "chroot to this directory after starting").completeWith(
    "directory",
  ),
  new Option(
    "-I, --interface <name>",
    "listen only on this interface or address, and 127.0.0.1; may be repeated",
  )
    .completeWith("interface")
    .argParser(collect),
  new Option("-k, --keyfile <file>", "the file of symmetric keys").completeWith("file"),
  new Option("-l, --logfile <file>", "log to this file").completeWith("file"),
  new Option("-L, --novirtualips", "do not listen on aliases, such as eth0:1"),
  new Option("-m, --mdns", "has no effect"),
  new Option("-n, --nofork", "stay in the foreground"),
  new Option("-N, --nice", "run at the highest real-time priority"),
  new Option("-p, --pidfile <file>", "write the process ID to this file").completeWith("file"),
  new Option("-P, --priority <level>", "run at this real-time priority").argParser(integerOption(1, 99)),
  new Option("-q, --quit", "set the clock, and exit").conflicts("waitSync"),
  new Option("-r, --propagationdelay <seconds>", "the network delay from broadcast servers"),
  new Option("--saveconfigquit <file>", "write the parsed configuration to this file, and exit").completeWith(
    "file",
  ),
  new Option("-s, --statsdir <directory>", "the directory for statistics files").completeWith("directory"),
  new Option("-t, --trustedkey <key>", "trust this key; may be repeated").argParser(collect),
  new Option("-u, --user <user[:group]>", "run as this user, keeping only CAP_SYS_TIME").completeWith(
    "owner",
  ),
  new Option("-U, --updateinterval <seconds>", "how often to look for new addresses; 0 means never")
    .argParser(durationOption)
    .default(5),
  new Option("--var <name=value>", "set a system variable; may be repeated").argParser(collect),
  new Option(
    "--dvar <name=value>",
    "like --var, and also show the variable in ntpq's default rv output",
  ).argParser(collect),
  new Option("-w, --wait-sync <seconds>", "detach only once the clock is set, or after this many seconds")
    .argParser(durationOption)
    .conflicts("nofork"),
  new Option("-x, --slew", "slew errors of up to 600 s"),
  new Option("--check", "check the configuration, and exit"),
  ...addedInMinorVersion(
    2,
    new Option("--strict", "do not start if the configuration has an error"),
    new Option("--end-slew", "cancel a slew that a killed daemon left running, and exit"),
    new Option(
      "--reload",
      "make the ntpd that runs under systemd, or on Windows, reload its configuration; exit with an error if it cannot",
    ),
  ),
  new Option("--no-clock", "track and serve time without adjusting the system clock"),
  new Option("--port <port>", "the UDP port to listen on; 0 selects a free port")
    .argParser(integerOption(0, 0xffff))
    .default(NTP_PORT),
];
