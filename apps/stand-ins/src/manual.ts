import {
  CHRONY_SOCKET_FILE,
  HEALTH_CHECK_FILES,
  HOSTS_FILE,
  KEY_FILE,
  type Manuals,
} from "@ntpkit/command-line";

const guide = "stand-ins.md";
const SERVER_SELECTION =
  "It queries every address of every server. Among those that agree with a majority, it selects the lowest stratum, and then the smallest error bound. Setting the clock needs root or CAP_SYS_TIME. Windows needs an administrator, and can only step.";

export const MANUALS: Manuals = {
  ntpdate: {
    purpose: "set the system clock once from NTP servers",
    description: [
      "`ntpdate` sets the date and time from NTP servers, and exits. An offset of half a second or more is stepped, and a smaller one slewed. It replaces classic ntpdate in existing systemd units and scripts; sntp(1) has more options.",
      SERVER_SELECTION,
    ],
    statuses: {
      0: "The clock was corrected, or with `-q` or `-d`, a suitable server was found.",
      1: "No server was suitable, the servers have no majority, the key or the clock could not be used, or port 123 is in use and `-u` was not given.",
      2: "The command line is wrong.",
    },
    files: KEY_FILE,
    examples: {
      "Show the offset without changing the clock": "ntpdate -q time.example",
      "Step the clock at boot, and log to syslog": "ntpdate -b -s a.example b.example c.example",
    },
    seeAlso: ["sntp(1)", "ntpdig(1)", "ntpd(1)", "ntp.keys(5)"],
    guide,
  },

  ntpdig: {
    purpose: "query NTP servers for the best answer, and optionally set the system clock",
    description: [
      "`ntpdig` is a one-shot SNTP client. It prints the local time, the offset (the seconds to add to this clock), the offset's error bound, and the selected server. It replaces NTPsec's command of that name; sntp(1) has more options. The default host is localhost.",
      SERVER_SELECTION,
    ],
    statuses: {
      0: "A server was selected, and the clock was corrected if that was requested.",
      1: "No server was eligible, the servers have no majority, the key or the clock could not be used, or the command line is wrong.",
    },
    examples: {
      "Show the offset as JSON, from four samples": "ntpdig -j -p 4 time.example",
      "Slew an offset of up to 128 ms, and step a larger one":
        "ntpdig -S -s -M 128 a.example b.example c.example",
    },
    seeAlso: ["sntp(1)", "ntpdate(1)", "ntp.keys(5)"],
    guide,
  },

  ntpstat: {
    purpose: "show whether the system clock is synchronised",
    description: [
      "`ntpstat` reports the synchronisation status of this machine's time daemon: its source, its stratum, a bound on the clock's error, and its polling interval. The daemon may be ntpd(1), classic ntpd, NTPsec or chrony.",
      "It is stricter than the original ntpstat: a daemon that reports being synchronised is still rejected if its offset is large, or if it has sources but follows only its local clock.",
    ],
    statuses: {
      0: "The clock is synchronised.",
      1: "The clock is not synchronised, or its error bound exceeds `-m`.",
      2: "No daemon answers.",
      3: "The command line is wrong.",
    },
    files: HEALTH_CHECK_FILES,
    examples: {
      "Show the status": "ntpstat",
      "Run a job only if the clock is accurate to within 50 ms": "ntpstat -m 50 >/dev/null && my-job",
    },
    seeAlso: ["ntpkit-doctor(1)", "ntp-wait(1)", "ntpq(1)"],
    guide,
  },

  ntptime: {
    purpose: "show the kernel's time variables",
    description: [
      "`ntptime` shows the state of the kernel's clock discipline, as adjtimex(2) reports it: the time, its estimated and maximum errors, the offset, the frequency and the status bits. It needs Linux.",
      "It replaces classic ntptime, but only reads: each option that would change the kernel is refused.",
    ],
    statuses: {
      0: "The state was shown, whether or not the clock is synchronised.",
      1: "An option was refused, or the kernel's clock could not be read.",
      2: "The command line is wrong.",
    },
    examples: {
      "Show the kernel's clock": "ntptime",
      "Print JSON for a script": "ntptime -j",
      "Measure how long it takes to read the clock": "ntptime -c",
    },
    seeAlso: ["ntpstat(1)", "ntpq(1)", "ntpd(1)", "adjtimex(2)"],
    guide,
  },

  ntptrace: {
    purpose: "trace a chain of NTP servers back to its primary source",
    description: [
      "`ntptrace` follows each daemon's system peer, and prints a line with its stratum, offset and synchronisation distance. It stops at stratum 1, at a timing loop, or at a host that refuses queries. It replaces classic ntptrace; ntpkit-trace(1) can continue past such a host, and has a useful exit status.",
    ],
    statuses: {
      0: "The trace ran, even if the chain broke. The status does not show whether the clock is synchronised.",
      1: "The command line is wrong.",
    },
    files: { ...HOSTS_FILE, ...CHRONY_SOCKET_FILE },
    examples: {
      "Trace from this machine": "ntptrace",
      "Start at a daemon on another port": "ntptrace -r 127.0.0.1:1123",
      "Show three hosts at most, by address": "ntptrace -n -m 3 time.example",
    },
    seeAlso: ["ntpkit-trace(1)", "ntpq(1)"],
    guide,
  },
};
