import { consoleManual, HOST_SYNTAX, type Manuals } from "@ntpkit/command-line";
import { HELP } from "./help.js";

export const MANUALS: Manuals = {
  ntpdc: {
    ...consoleManual("ntpdc"),
    purpose: "query and configure an NTP daemon with mode 7 requests",
    description: [
      "`ntpdc` reads and changes an NTP daemon's state with the older, private protocol (mode 7). ntpd(1) and classic ntpd answer it only with `enable mode7`, and NTPsec and chrony never do, so prefer ntpq(1) where you can.",
      "With `-c`, `-l`, `-p` or `-s`, it runs those commands on each host in turn. Otherwise it reads commands from standard input, which on a terminal is an interactive shell. Any unique prefix names a command.",
      `${HOST_SYNTAX} The default is localhost.`,
      "A change needs the daemon's `requestkey`, and the two clocks must be within 10 s of each other.",
    ],
    examples: HELP.examples,
    seeAlso: ["ntpq(1)", "ntpd(1)", "ntp.conf(5)", "ntp.keys(5)"],
    guide: "ntpdc.md",
  },
};
