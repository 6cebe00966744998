import {
  HEALTH_CHECK_FILES,
  HOST_SYNTAX,
  KEY_FILE,
  type Manuals,
  NTS_TRUST_ENVIRONMENT,
} from "@ntpkit/command-line";
import { HELP } from "./ntpd/help.js";

export const MANUALS: Manuals = {
  ntpd: {
    purpose: "Network Time Protocol (NTP) daemon",
    description: [
      "`ntpd` synchronises the system clock with NTP servers, peers and reference clocks, and serves its time to clients. It authenticates with symmetric keys, Network Time Security (NTS) or Autokey, and answers ntpq(1).",
      "It reads ntp.conf(5), which its options override. A server on the command line is polled with `iburst`, and needs no file. The daemon goes into the background, and logs to syslog, unless `-n`, `-d` or `-q` is given.",
      "By default, an offset of up to 128 ms is slewed. A larger one is stepped, at the start or once it has lasted 300 s. Above 1000 s the daemon exits, unless `-g` allows the correction.",
      "Setting the clock needs Linux, and root or CAP_SYS_TIME. With `--no-clock` it leaves the clock alone, and serves corrected time.",
    ],
    statuses: {
      0: "The daemon has started in the background, or a signal has stopped it, or a job such as `-q`, `--check` or `--reload` has succeeded.",
      1: "It could not start or continue, the offset was beyond the panic threshold, or the command line is wrong. Also: `-q` had no usable time in 30 s, `--check` or `--strict` found an error, or `--reload` failed.",
      76: "The time given to `-w` ran out. The daemon keeps trying.",
    },
    signals: {
      SIGHUP:
        "Reloads the configuration, the keys, the certificates and the leap file, and reopens the log and the statistics files. If a file has a new error, the previous configuration stays in effect.",
      "SIGTERM, SIGINT, SIGQUIT":
        "Stop the daemon. It ends any slew, and saves the drift file if it knows the frequency. Under `-q`, the clock is not set, and the status is 1.",
      "SIGUSR1, SIGUSR2": "Raise and lower the debug level.",
    },
    environment: {
      NOTIFY_SOCKET: "The socket for notifying systemd that the daemon is ready.",
      RUNTIME_DIRECTORY: "The directory of the socket for `--reload`. Without it, the daemon opens none.",
      ...NTS_TRUST_ENVIRONMENT,
    },
    files: {
      "/etc/ntp.conf":
        "The configuration, unless `-c` names another. There is no key file, drift file or PID file unless the configuration or an option names one.",
      "/etc/ntp.d/*.conf": "Read after /etc/ntp.conf, in order of name.",
      "/etc/ntpsec/ntp.conf": "Read instead, with the ntp.d beside it, where there is no /etc/ntp.conf.",
      "/etc/default/ntpkit":
        "With the Debian package, the configuration, user and options of ntpkit-ntpd.service.",
      "/var/NTP": "The directory for statistics files, unless `statsdir` or `-s` names another directory.",
      "/run/ntpkit/ntpd-reload": "The socket that `--reload` uses, unless `RUNTIME_DIRECTORY` is set.",
    },
    examples: HELP.examples,
    seeAlso: ["ntp.conf(5)", "ntp.keys(5)", "ntpq(1)", "ntp-wait(1)", "ntp-keygen(1)", "ntpkit-doctor(1)"],
    guide: "ntpd.md",
  },

  "ntp-wait": {
    purpose: "wait until the system clock is synchronised",
    description: [
      "`ntp-wait` delays a boot, a script or a container until the clock is synchronised. It queries ntpd(1), classic ntpd, NTPsec or chrony, and waits for a daemon that is not running yet. Beside systemd-timesyncd or ntpd-rs, it reads the state that they write to the kernel. With `--server` it needs no daemon, and measures the clock itself. It never sets the clock.",
      "It is not enough that the daemon reports itself synchronised. By default its offset must be within 128 ms, or 100 ms for chrony, and it must follow a source within its own `tos maxdist` or `maxdistance`, or have a root distance within 1 s. A daemon that has sources, but uses only its local clock, does not pass.",
      "Unless `--timeout`, `-n` or `-s` is given, it gives up after about 10 minutes, and prints the reason. Once the clock is synchronised, it executes the command after `--`, if there is one.",
      `${HOST_SYNTAX} The default is localhost. A time is seconds, or a number with \`us\`, \`ms\`, \`s\`, \`min\` or \`h\`.`,
    ],
    statuses: {
      0: "The clock is synchronised. If a command follows `--`, the status is that command's instead.",
      1: "It gave up, or the command line is wrong.",
      126: "The command after `--` cannot be run.",
      127: "The command after `--` was not found.",
    },
    signals: {
      "SIGHUP, SIGINT, SIGQUIT, SIGTERM":
        "End the wait, even in a container's first process. Once the command after `--` runs, it receives these signals.",
    },
    environment: NTS_TRUST_ENVIRONMENT,
    files: { ...KEY_FILE, ...HEALTH_CHECK_FILES },
    examples: {
      "Stop a script unless the clock is within 10 ms in two minutes":
        "ntp-wait --timeout 2min --max-offset 10ms || exit",
      "Start a service once the clock's error bound is within 100 ms":
        "ntp-wait --max-error 100ms -- my-database --foreground",
      "In a container, which has no daemon, let three servers vote":
        "ntp-wait --server a.example --server b.example \\\n    --server c.example -- my-server",
      "Check once, and print the outcome as JSON": "ntp-wait -n 1 --json",
    },
    seeAlso: ["ntpd(1)", "ntpkit-doctor(1)", "ntpstat(1)", "ntpwait(1)"],
    guide: "ntp-wait.md",
  },

  ntpwait: {
    purpose: "wait until the local NTP daemon is synchronised",
    description: [
      "`ntpwait` blocks until this machine's time daemon is synchronised. It replaces NTPsec's command of that name, in the units and scripts that call it; ntp-wait(1) has more options.",
      "It is stricter than NTPsec's: it keeps waiting while a daemon reports itself synchronised but has a large offset, or uses only its local clock although it has sources.",
    ],
    statuses: {
      0: "The clock is synchronised.",
      1: "The tries ran out, or no daemon is running.",
      2: "The command line is wrong, or SIGINT was received.",
    },
    signals: { SIGINT: "Ends the wait, with status 2." },
    files: HEALTH_CHECK_FILES,
    examples: { "Check each second for a minute, and show the progress": "ntpwait -v -n 60 -s 1" },
    seeAlso: ["ntp-wait(1)", "ntpstat(1)", "ntpd(1)"],
    guide: "stand-ins.md",
  },
};
