import {
  CHRONY_SOCKET_FILE,
  HEALTH_CHECK_FILES,
  HOST_SYNTAX,
  HOSTS_FILE,
  type Manuals,
  NTS_TRUST_ENVIRONMENT,
} from "@ntpkit/command-line";

const guide = "monitoring.md";
const HOST_HELP = `The daemon may be ntpd(1), classic ntpd, NTPsec or chrony. ${HOST_SYNTAX}`;
const HOST_HELP_WITH_DEFAULT = `${HOST_HELP} The default is localhost.`;

export const MANUALS: Manuals = {
  ntpkit: {
    purpose: "monitor, diagnose and run Network Time Protocol (NTP) services",
    description: [
      "`ntpkit` is the NTP administrator's toolkit. Its own subcommands watch, diagnose and monitor ntpd(1), classic ntpd, NTPsec and chrony.",
      "It also runs each of the toolkit's other commands: `ntpkit ntpq -p` is `ntpq -p`. This is useful where only `ntpkit` is on the path, as with the tools' Debian package, whose manual pages then have names such as ntpkit-ntpq(1).",
      "`ntpkit COMMAND --help` lists a command's options.",
    ],
    statuses: {
      0: "The help or the version was shown. When a command is run, the status is always that command's.",
      1: "No command was named, or an unknown one.",
    },
    examples: {
      "Find out whether this machine's clock can be trusted": "ntpkit doctor",
      "List its time sources with ntpq": "ntpkit ntpq -p",
      "Add a symmetric key with ntp-keygen": "ntpkit ntp-keygen --add --dir /etc/ntp",
    },
    seeAlso: ["ntp.conf(5)", "ntp.keys(5)"],
    guide,
  },

  "ntpkit watch": {
    purpose: "show NTP daemons and their sources on a live dashboard",
    description: [
      "`ntpkit watch` is a full-screen monitor of time daemons, with their sources and charts of the whole run. `f` shows all findings, Enter shows one source in full, `?` lists the keys, and `q` quits.",
      "The state of a source with a problem is the finding of ntpkit-doctor(1). Like doctor, it may send a failing source a test request, at most once in 64 s.",
      HOST_HELP_WITH_DEFAULT,
    ],
    statuses: {
      0: "The user quit, or a signal stopped it. The state of the clocks does not affect the status.",
      1: "There is no terminal, or the command line is wrong.",
    },
    signals: { "SIGTERM, SIGINT, SIGHUP": "Restore the terminal, and quit." },
    files: HEALTH_CHECK_FILES,
    examples: {
      "Watch this machine": "ntpkit watch",
      "Watch two servers, and query them every 10 s": "ntpkit watch -i 10 a.example b.example",
    },
    seeAlso: ["ntpkit-doctor(1)", "ntpkit-sweep(1)", "ntpq(1)"],
    guide,
  },

  "ntpkit doctor": {
    purpose: "check the health of an NTP daemon, and diagnose its problems",
    description: [
      "`ntpkit doctor` checks whether a host's clock can be trusted, and if not, prints the cause and a suggested fix. It checks the synchronisation, each source, the leap file, the certificates, and whether the daemon is open to queries. Its first line and its exit status are those of a Nagios plugin.",
      "To find out why a source fails, it may send that source one request from this machine, try its NTS key exchange, or look its name up.",
      HOST_HELP_WITH_DEFAULT,
    ],
    statuses: {
      0: "OK: the clock can be trusted.",
      1: "Warning: it can be trusted, but something needs attention.",
      2: "Critical: it cannot be trusted, or no daemon answers.",
      3: "Unknown: the daemon refuses queries, the host's name does not resolve, or the command line is wrong.",
    },
    environment: NTS_TRUST_ENVIRONMENT,
    files: HEALTH_CHECK_FILES,
    examples: {
      "Check this machine": "ntpkit doctor",
      "Check chronyd through its socket, which also shows key and NTS errors":
        "ntpkit doctor /run/chrony/chronyd.sock",
      "Check a remote server, and print the findings as JSON": "ntpkit doctor --json -t 5 time.example",
    },
    seeAlso: ["ntpkit-sweep(1)", "ntpkit-watch(1)", "ntp-wait(1)", "ntpq(1)"],
    guide,
  },

  "ntpkit trace": {
    purpose: "follow an NTP daemon's sources back to the reference clock",
    description: [
      "`ntpkit trace` follows system peers up to stratum 1, and prints each host's stratum, offset and root distance. A server that refuses queries is sent a time request instead. Its reference ID is then used as the next address, which is wrong if its source is an IPv6 host.",
      HOST_HELP_WITH_DEFAULT,
    ],
    statuses: {
      0: "The chain was followed to its end, or for as many hosts as `-m` allows.",
      1: "The chain breaks or loops, or the command line is wrong.",
    },
    files: { ...HOSTS_FILE, ...CHRONY_SOCKET_FILE },
    examples: {
      "Find where this machine's time comes from": "ntpkit trace",
      "Print a server's chain as JSON, without DNS lookups": "ntpkit trace -n --json time.example",
    },
    seeAlso: ["ntptrace(1)", "ntpkit-doctor(1)"],
    guide,
  },

  "ntpkit sweep": {
    purpose: "check the time synchronisation of many hosts at once",
    description: [
      "`ntpkit sweep` queries many time daemons in parallel, and prints a row for each: whether it is synchronised, its stratum, its offset, and how far its time is from the other hosts'. A host that refuses queries is sent a time request instead.",
      "A host fails if its time is over 1 s from the majority of the synchronised hosts. Without a majority, they all fail. This machine's clock has one vote, if it agrees with some host.",
      "A subnet is written `address/bits` or `address/bits:port`, and has at most 4096 addresses: a /20 in IPv4, or a /116 in IPv6. Its addresses that do not answer get no row, so name each host that must be up.",
      "In a file, every word is a host or a subnet, and `#` starts a comment. From a spreadsheet with a header, it reads only the host column, which has a title such as `host`, `hostname` or `address`.",
      HOST_HELP,
    ],
    statuses: {
      0: "Every host is synchronised.",
      1: "A host is not synchronised or does not answer, nothing in a subnet answers, or a file or the command line is wrong.",
    },
    files: HEALTH_CHECK_FILES,
    examples: {
      "Check the daemons in a subnet": "ntpkit sweep 192.0.2.0/24",
      "Check three servers": "ntpkit sweep a.example b.example c.example",
      "Check an inventory, and write a spreadsheet": "ntpkit sweep -f inventory.csv --csv >report.csv",
    },
    seeAlso: ["ntpkit-doctor(1)", "ntpkit-exporter(1)"],
    guide,
  },

  "ntpkit report": {
    purpose: "summarise a clock's history from an NTP daemon's statistics files",
    description: [
      "`ntpkit report` reads loopstats and peerstats from ntpd(1), classic ntpd and NTPsec, and chrony's tracking.log, measurements.log and statistics.log. It prints the offset's median, 99th percentile and worst, the steps, the gaps, and which sources served well or badly. These are the daemon's own estimates.",
      "A path is a file or a folder of one host. Files may be rotated or compressed with gzip, and come in any order. A repeated line counts once, and a torn or foreign line is counted and skipped. With no path it finds this host's files, or prints the lines that turn them on.",
      "`--since` and `--until` take a date, such as `2026-11`, `2026-11-30` or `2026-11-30T14:00`, which is in UTC unless it ends with a zone; an age in `s`, `min`, `h`, `d` or `w`; or `now`, `today` or `yesterday`.",
      "For every daemon, a positive offset means that the clock was behind, and a positive frequency that it had to be sped up. A gap counts as unknown, never as good.",
    ],
    statuses: {
      0: "The report was made. With `--max-offset`, the clock was within the bound for the whole period.",
      1: "With `--max-offset`: there was no breach, but part of the period is unknown.",
      2: "With `--max-offset`: the offset exceeded the bound.",
      3: "There are no records, a file cannot be read or written, or the command line is wrong.",
    },
    files: {
      "/var/log/ntpstats, /var/log/ntpsec, /var/log/chrony, /var/NTP":
        "Read when no path is given, with the folder that `statsdir` or `logdir` names in the daemon's configuration.",
    },
    examples: {
      "See how this machine's clock has been for a week": "ntpkit report --since 7d",
      "Check a month against a bound": "ntpkit report --since 2026-11 --until 2026-12 --max-offset 1ms",
      "Write a page with charts that zoom": "ntpkit report --html clock.html",
      "Print another host's figures as JSON": "ntpkit report --json backup/ntpstats",
    },
    seeAlso: ["ntpkit-doctor(1)", "ntp.conf(5)"],
    guide: "report.md",
  },

  "ntpkit exporter": {
    purpose: "Prometheus exporter for NTP daemons",
    description: [
      "`ntpkit exporter` serves a time daemon's metrics over HTTP, at /metrics. At /probe?target=HOST it serves those of another host, if `--allow` or `--allow-file` names it. It stays in the foreground.",
      "`ntp_up` is 0 for a daemon that does not answer, and `ntp_synchronised` is the verdict of ntp-wait(1).",
      HOST_HELP_WITH_DEFAULT,
    ],
    statuses: {
      0: "A signal stopped it.",
      1: "It cannot listen, or a file or the command line is wrong.",
    },
    signals: { "SIGTERM, SIGINT": "Close the connections, and exit." },
    files: HEALTH_CHECK_FILES,
    examples: {
      "Serve this machine's metrics, on loopback": "ntpkit exporter",
      "Listen on every address, and let Prometheus probe a subnet":
        "ntpkit exporter -l :9559 --allow 192.0.2.0/24",
    },
    seeAlso: ["ntpsnmpd(1)", "ntpkit-sweep(1)"],
    guide,
  },

  "ntpkit migrate": {
    purpose: "translate the configuration of chrony or systemd-timesyncd into ntp.conf",
    description: [
      "`ntpkit migrate` reads the configuration of chrony or systemd-timesyncd, by default this host's, and prints an ntp.conf(5). With `--dir` it writes that file, with the keys and certificates that it needs, and overwrites nothing. It never prints a secret.",
      "With the new file, the host follows the same servers with the same authentication, and serves nobody whom it did not serve. Where that cannot be promised, it serves nobody. Each line that is not carried is named on standard error and at the end of the file, with what that means for the host.",
    ],
    statuses: {
      0: "The configuration was translated. Read the notes for what was not carried.",
      1: "The file cannot be read, a file to be written exists, or the command line is wrong.",
      2: "No file was named, and this host has no configuration of either daemon.",
    },
    files: {
      "/etc/chrony/chrony.conf, /etc/chrony.conf":
        "chrony's configuration, unless /etc/default/chrony names another.",
      "/etc/systemd/timesyncd.conf": "timesyncd's configuration, which is read with its drop-ins.",
    },
    examples: {
      "See what this host's configuration would become": "ntpkit migrate",
      "Write the files into a new directory": "ntpkit migrate /etc/chrony/chrony.conf --dir /etc/ntp",
    },
    seeAlso: ["ntp.conf(5)", "ntpd(1)"],
    guide: "migrate.md",
  },

  "ntpkit demo": {
    purpose: "demonstrate an NTP daemon and its tools on loopback",
    description: [
      "`ntpkit demo` generates keys, starts four time servers of which one is a falseticker, has ntpd(1) synchronise with them, and shows the result with ntp-wait(1) and ntpq(1). On a terminal it then opens ntpq's shell.",
      "It needs no privileges, sends nothing beyond loopback, and leaves the system clock alone.",
    ],
    statuses: {
      0: "The demonstration ran to its end.",
      1: "A step failed, or the command line is wrong.",
      "129, 130, 143": "SIGHUP, SIGINT or SIGTERM stopped it.",
    },
    signals: { "SIGHUP, SIGINT, SIGTERM": "Stop what it has started, and remove its files." },
    files: {
      "/tmp/ntpkit-demo-*":
        "Its keys and configuration, removed at the end. `TMPDIR`, if set, replaces /tmp.",
    },
    examples: { "Run it without the shell at the end": "ntpkit demo </dev/null" },
    seeAlso: ["ntpd(1)", "ntpq(1)", "ntp-keygen(1)"],
    guide: "ntpd.md",
  },
};
