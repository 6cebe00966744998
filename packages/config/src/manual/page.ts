import type { Directive } from "../directives.js";
import { ACCESS, LISTENING } from "./access.js";
import { AUTOKEY, KEYS, NTS } from "./authentication.js";
import type { Entries } from "./entry.js";
import { LOGGING, OPERATION } from "./operation.js";
import { BROADCASTS, CLOCKS, SOURCES } from "./sources.js";
import { TIMEKEEPING } from "./timekeeping.js";

// The text of ntp.conf(5). Only the build reads it.

export const DIRECTIVE_ENTRIES: Entries<Directive> = {
  ...SOURCES,
  ...BROADCASTS,
  ...CLOCKS,
  ...ACCESS,
  ...LISTENING,
  ...KEYS,
  ...NTS,
  ...AUTOKEY,
  ...TIMEKEEPING,
  ...LOGGING,
  ...OPERATION,
};

export const CONFIG_MANUAL = {
  name: "ntp.conf",
  purpose: "configuration file of the Network Time Protocol (NTP) daemon",
  description: [
    "ntp.conf tells ntpd(1) where to get the time, whom to serve, and what to record. Its grammar is that of NTP 4.2.8p18 and of NTPsec 1.2.5. So that those daemons' files can be read, some keywords are accepted and ignored. This page marks them as having no effect, and the daemon warns about each line that uses one.",
    "A line is a directive and its arguments. Keywords may be in any case. A comment runs from `#` to the end of the line, and double quotes keep spaces or a `#` in a word. The file may be UTF-8, UTF-16 or Latin-1, with any line endings.",
    "`ntpd --check` reports a file's errors and warnings, and SIGHUP makes the daemon read it again. The `:config` command of ntpq(1) sends a running daemon one more line, unless the line names a file or enables mode 7.",
    "A line with an error is skipped entirely, and the daemon keeps time without it, unless it was started with `--strict`. A source is never polled without its key or NTS. If the line is `disable ntp`, the clock is left alone.",
    "Clients are still served, except in five cases, in which only loopback is served and remote changes are refused. (1) An access line is invalid or misspelt: `restrict`, `unrestrict`, `delrestrict`, `interface`, `nic`, `untrustedkey`, `includefile`, or another daemon's, such as `deny`. (2) An access line is wrapped, or joined to another line. (3) An invalid line would withdraw a grant: a second `keys`, `controlkey` or `requestkey`, or the opposite of `enable mode7`, `disable auth` or `broadcastclient`. (4) An included file exists and cannot be read, or a line has bytes that are not text. (5) An included file is missing, and no `restrict default` covers IPv4 and IPv6.",
  ],
  sections: [
    { title: "Servers and peers", entries: SOURCES },
    {
      title: "Broadcast, multicast and manycast",
      text: ["A server that is found in these ways needs a trusted key, unless there is `disable auth`."],
      entries: BROADCASTS,
    },
    {
      title: "Reference clocks",
      text: [
        "A reference clock is a `server` with the address `127.127.DRIVER.UNIT`. Driver 1 is the local clock, a last resort: it is served after 10 s without another source, or at once with `prefer`, and it never adjusts the system clock.",
        "Driver 20, `nmea`, reads a GPS receiver's sentences from /dev/gpsUNIT. Driver 22, `pps`, reads a pulse per second from /dev/ppsUNIT; a receiver's sentences or another source must number the seconds. Driver 46, `gpsd`, reads a receiver and its pulses from the socket of gpsd(8). Driver 47, `phc`, reads the PTP hardware clock /dev/ptpUNIT, such as a hypervisor's.",
        "Driver 28, `shm`, is the shared memory that gpsd and other programs write. Units 0 and 1 are private to root. Any other driver is an error, whose message gives another way to use the receiver.",
        "A missing device is opened again each second, so the daemon's user must be able to read it.",
      ],
      entries: CLOCKS,
    },
    { title: "Access control", entries: ACCESS },
    { title: "Listening", entries: LISTENING },
    { title: "Symmetric keys", entries: KEYS },
    { title: "Network Time Security", entries: NTS },
    { title: "Autokey", entries: AUTOKEY },
    { title: "Timekeeping", entries: TIMEKEEPING },
    { title: "Logs and statistics", entries: LOGGING },
    { title: "Other directives", entries: OPERATION },
  ],
  files: {
    "/etc/ntp.conf": "The configuration, unless `ntpd -c` names another.",
    "/etc/ntp.d/*.conf":
      "Read after /etc/ntp.conf, in order of name. Any other file called ntp.conf is also followed by the ntp.d beside it.",
  },
  examples: {
    "A client, with one source that NTS authenticates": `driftfile /var/lib/ntp/ntp.drift
pool pool.example iburst
server time.example iburst nts`,
    "A server for one network, which only this machine may query": `server a.example iburst
server b.example iburst
server c.example iburst
restrict default ignore
restrict source noquery
restrict 192.0.2.0/24 limited kod noquery
restrict 127.0.0.1
restrict ::1`,
    "A server that signs with key 1, and ntpq's changes with key 2": `keys /etc/ntp.keys
trustedkey 1 2
controlkey 2
server time.example iburst key 1`,
    "A GPS receiver and its pulse": `refclock nmea path /dev/serial0 baud 9600
refclock pps ppspath /dev/pps0`,
    "A hypervisor's clock": "refclock phc unit 0",
    "Serving NTS, with the files of `ntp-keygen --nts`":
      "nts enable cert /etc/ntp/nts-cert.pem key /etc/ntp/nts-key.pem",
    "Statistics, with a file of offsets for each month": `statsdir /var/log/ntpstats
statistics loopstats peerstats
filegen loopstats type month`,
  },
  seeAlso: ["ntpd(1)", "ntp.keys(5)", "ntpq(1)", "ntp-keygen(1)"],
  guide: "ntp.conf.md",
};
