import type { Help } from "@ntpkit/command-line";

export const HELP: Help = {
  examples: {
    "Show how far this clock is from a server's": "sntp time.example",
    "Slew an offset below 128 ms, and step a larger one": "sntp -S -s -M 128 time.example",
    "Authenticate the server with NTS, or with symmetric key 1":
      "sntp --nts time.example\nsntp -a 1 -k /etc/ntp/ntp.keys time.example",
    "Query every address of a name, and print JSON": "sntp --json -c pool.example",
  },
  optionGroups: {
    "Query servers": [
      "--concurrent",
      "--broadcast",
      "--timeout",
      "--wait",
      "--no-wait",
      "--gap",
      "--ipv4",
      "--ipv6",
      "--ntpversion",
      "--usereservedport",
      "--kod",
    ],
    "Set the clock": ["--step", "--slew", "--steplimit", "--settod", "--adjtime"],
    Authenticate: ["--nts", "--ca", "--authentication", "--keyfile"],
    "Print and log": [
      "--json",
      "--logfile",
      "--syslog",
      "--debug-level",
      "--set-debug-level",
      "--normalverbose",
    ],
  },
};
