import { HOST_SYNTAX, KEY_FILE, type Manuals, NTS_TRUST_ENVIRONMENT } from "@ntpkit/command-line";
import { HELP } from "./help.js";

export const MANUALS: Manuals = {
  sntp: {
    purpose: "query NTP servers, and optionally set the system clock",
    description: [
      "`sntp` is a one-shot Simple Network Time Protocol client. It queries each host for the time, and prints a line for each answer: the local time, its difference from UTC, the seconds to add to this clock, the error bound of that offset, the server, its stratum and its leap indicator.",
      "By default it does not change the clock. `-S` steps the clock, and `-s` slews it, using the first usable answer. Both need root or CAP_SYS_TIME. Windows needs an administrator, and can only step. On Linux a slew moves the clock by 0.5 ms a second, and continues after sntp has exited.",
      HOST_SYNTAX,
    ],
    statuses: {
      0: "A host gave a usable answer, and the clock was corrected if that was requested.",
      1: "No host gave a usable answer, the clock could not be set, or the command line is invalid.",
    },
    environment: NTS_TRUST_ENVIRONMENT,
    files: KEY_FILE,
    examples: HELP.examples,
    seeAlso: ["ntpd(1)", "ntp-wait(1)", "htpdate(1)", "ntp.keys(5)"],
    guide: "sntp.md",
  },
};
