import type { Help } from "@ntpkit/command-line";

export const HELP: Help = {
  examples: {
    "Check a configuration": "ntpd --check -c /etc/ntp.conf",
    "Run in the background as the user ntp, with a first correction of any size": "ntpd -g -u ntp",
    "Set the clock once, and exit": "ntpd -gq a.example b.example c.example",
    "Track and serve the time without privileges": "ntpd -n --no-clock --port 1123 a.example",
  },
  optionGroups: {
    Configure: ["--configfile", "--check", "--strict", "--reload", "--saveconfigquit", "--var", "--dvar"],
    "Set the clock": [
      "--quit",
      "--panicgate",
      "--force-step-once",
      "--slew",
      "--driftfile",
      "--no-clock",
      "--end-slew",
    ],
    "Run as a service": [
      "--nofork",
      "--wait-sync",
      "--user",
      "--jaildir",
      "--pidfile",
      "--nice",
      "--priority",
    ],
    "Use the network": [
      "--ipv4",
      "--ipv6",
      "--interface",
      "--port",
      "--novirtualips",
      "--updateinterval",
      "--bcastsync",
      "--propagationdelay",
    ],
    Authenticate: ["--keyfile", "--trustedkey", "--authreq", "--authnoreq"],
    "Log and debug": ["--logfile", "--statsdir", "--debug-level", "--set-debug-level"],
  },
};
