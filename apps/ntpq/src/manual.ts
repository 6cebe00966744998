import { CHRONY_SOCKET_FILE, consoleManual, HOST_SYNTAX, type Manuals } from "@ntpkit/command-line";
import { HELP } from "./help.js";

const shared = consoleManual("ntpq");

export const MANUALS: Manuals = {
  ntpq: {
    ...shared,
    purpose: "query and configure an NTP daemon",
    description: [
      "`ntpq` shows an NTP daemon's peers, variables, statistics and clients, and changes its configuration while it runs. It uses NTP control messages (mode 6) with ntpd(1), classic ntpd and NTPsec, and chrony's own protocol with chronyd.",
      "With `-c` or `-p`, it runs those commands on each host in turn, and prints classic ntpq's text. Otherwise it reads commands from standard input, which on a terminal is an interactive shell with history and completion. Any unique prefix names a command, and `> FILE` after a command writes its output to that file.",
      `${HOST_SYNTAX} The default is localhost. A host given as a path is chronyd's Unix socket.`,
      "A command that changes the daemon needs its `controlkey`. Supply the key with `-a` and `-k`, or ntpq prompts for it.",
    ],
    files: { ...shared.files, ...CHRONY_SOCKET_FILE },
    examples: HELP.examples,
    seeAlso: ["ntpd(1)", "ntpdc(1)", "ntpkit-doctor(1)", "ntp.conf(5)", "ntp.keys(5)"],
    guide: "ntpq.md",
  },
};
