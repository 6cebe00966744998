import type { StatementOf } from "../directives.js";
import { type Entries, keyword, noEffect, type OptionName, withArguments } from "./entry.js";

const ALWAYS_OFF = noEffect("", "it is always off");
const NOT_WRITTEN = noEffect("", "that file is not written");
const TRAP_SYNTAX = "[-4|-6] HOST [port N] [interface ADDRESS]";

const FLAGS: Entries<StatementOf<"enable">["values"][number]> = {
  auth: keyword(
    "Requires an unconfigured host to authenticate with a trusted key before it can become a source. On by default.",
  ),
  bclient: keyword("Follows broadcast servers, as `broadcastclient` does. Off by default."),
  mode7: keyword("Answers ntpdc(1). Off by default."),
  monitor: keyword(
    "Keeps the list of recent clients. Clients that match a `restrict` line with `limited` are listed even when this is off. On by default.",
  ),
  ntp: keyword(
    "Steers the system clock. Without it, the daemon still tracks and serves the time. On by default.",
  ),
  stats: keyword("Writes the statistics files that `statistics` and `filegen` select. On by default."),
  kernel: keyword("This flag follows `ntp`, so `disable kernel` alone has no effect."),
  calibrate: ALWAYS_OFF,
  peer_clear_digest_early: ALWAYS_OFF,
  unpeer_crypto_early: ALWAYS_OFF,
  unpeer_crypto_nak_early: ALWAYS_OFF,
  unpeer_digest_early: ALWAYS_OFF,
};

const STATISTICS_FILES: Entries<StatementOf<"filegen">["name"]> = {
  loopstats: keyword(
    "The clock's offset, its frequency in ppm, their standard errors, and the poll exponent.",
  ),
  peerstats: keyword("A source's address, status word, offset, delay, dispersion and jitter."),
  rawstats: keyword("An exchange's addresses, its four timestamps, and the reply's header."),
  clockstats: keyword(
    "A reference clock's address, and for NMEA each poll's last sentence. With `flag4`, PPS gives each pulse's offset, and gpsd its counts of reports. The others give the counts of total, good, missing and bad readings in each poll.",
  ),
  cryptostats: keyword("Each step of Autokey, or why it failed."),
  protostats: keyword("Each event, with its address, status word and code."),
  sysstats: keyword("Hourly counts of the packets received, processed and refused."),
  timingstats: NOT_WRITTEN,
  usestats: NOT_WRITTEN,
  ntsstats: NOT_WRITTEN,
  ntskestats: NOT_WRITTEN,
  ntskelog: NOT_WRITTEN,
};

const FILEGEN_OPTIONS: Entries<OptionName<"filegen">> = {
  file: withArguments(
    "NAME",
    "The file's name within `statsdir`, which defaults to the name of the statistic. The path must stay inside that directory.",
  ),
  type: withArguments(
    "none|pid|day|week|month|year|age",
    "When a new file is started, with a new suffix: never, at each start, by the calendar in UTC, or after every 24 hours of uptime. Default: day.",
  ),
  link: keyword(
    "Keeps a hard link to the current file under the name without a suffix. This is the default.",
  ),
  nolink: keyword("Keeps no hard link to the current file."),
  enable: keyword("Writes the file, as any `filegen` line without `disable` does."),
  disable: keyword("Does not write the file, even if `statistics` names it."),
};

export const LOGGING = {
  logfile: withArguments("FILE", "Logs to this file, instead of syslog or standard error."),
  logconfig: withArguments(
    "[=|+|-]CLASS ...",
    "Chooses what is logged besides warnings and errors. A class is `clock`, `peer`, `sys`, `sync` or `all`, followed without a space by `info`, `events`, `status`, `statistics` or `all`, as in `+peerevents`. `+` adds it, `-` removes it, and `=` or no sign replaces all earlier classes. Default: =syncall.",
  ),
  statsdir: withArguments("DIRECTORY", "Where the statistics files go. Default: /var/NTP."),
  statistics: {
    syntax: "STATISTIC ...",
    text: "Writes these files. Each line starts with the Modified Julian Day and the seconds since midnight UTC.",
    words: STATISTICS_FILES,
  },
  filegen: {
    syntax: "STATISTIC [OPTION ...]",
    text: "Names and rotates the file of one of those statistics.",
    words: FILEGEN_OPTIONS,
  },
  trap: withArguments(
    TRAP_SYNTAX,
    "Sends the daemon's events to a host as mode 6 messages, from the local address `interface`. The port is 18447 unless it is given. There can be at most eight traps.",
  ),
  untrap: withArguments(TRAP_SYNTAX, "Removes a trap."),
};

export const OPERATION = {
  enable: { syntax: "FLAG ...", text: "Turns these flags on.", words: FLAGS },
  disable: withArguments("FLAG ...", "Turns the flags of `enable` off."),
  includefile: withArguments(
    "PATH",
    "Reads another file here, or each *.conf of a directory, nested at most five deep. A relative name is looked for in the current directory, and then beside this file.",
  ),
  sourcedir: withArguments(
    "DIRECTORY",
    "Adds the `server`, `pool` and `peer` lines of each *.sources file in the directory, and follows changes to them within two seconds. The directory need not exist. Each line must end with a newline. An invalid line is skipped with a warning, and a server that this file also names keeps the options that it has here. The Debian package's DHCP hooks write to /run/ntpkit-dhcp.",
  ),
  end: keyword("Ends this file: what follows is not read."),
  pidfile: withArguments("FILE", "Where to write the daemon's process ID."),
  saveconfigdir: withArguments(
    "DIRECTORY",
    "The only directory in which ntpq's `saveconfig` may write. Without it, nothing is saved.",
  ),
  setvar: withArguments(
    "NAME = VALUE [default]",
    "Adds a system variable for ntpq to read. With `default`, it is also shown by an `rv` that names no variables.",
  ),
  reset: withArguments(
    "allpeers|auth|ctl|io|mem|sys|timer ...",
    "Clears these groups of counters, when it is sent to a running daemon. In the file it does nothing.",
  ),
  rlimit: noEffect("memlock|stacksize|filenum N ...", "set resource limits in the service manager instead"),
  simulate: noEffect("{ ... }", "the block is for classic ntpd's simulator, and is skipped"),
};
