import { HOST_FORMS, KEY_FILE, type Manuals, NTS_TRUST } from "@ntpkit/command-line";

export const MANUALS: Manuals = {
  sntp: {
    purpose: "query NTP servers, and optionally set the system clock",
    description: [
      "`sntp` is a one-shot Simple Network Time Protocol client. It asks each host the time, and prints a line for each answer: the local time, its difference from UTC, the seconds to add to this clock, a bound on that figure's error, the server, its stratum and its leap warning.",
      "It leaves the clock alone unless `-S` has it stepped, or `-s` slewed, by the first usable answer. That needs 64-bit Linux, and root or CAP_SYS_TIME. A slew moves the clock by 0.5 ms a second, and goes on after sntp has exited.",
      HOST_FORMS,
    ],
    statuses: {
      0: "A host gave a usable answer, and the clock was corrected if that was asked for.",
      1: "No host did, the clock could not be set, or the command line is wrong.",
    },
    environment: NTS_TRUST,
    files: KEY_FILE,
    examples: {
      "Show how far this clock is from a server's": "sntp time.example",
      "Slew an error below 128 ms, and step a larger one": "sntp -S -s -M 128 time.example",
      "Authenticate the server with NTS, or with symmetric key 1":
        "sntp --nts time.example\nsntp -a 1 -k /etc/ntp/ntp.keys time.example",
      "Ask every address of a name, and print JSON": "sntp --json -c pool.example",
    },
    seeAlso: ["ntpd(1)", "ntp-wait(1)", "htpdate(1)", "ntp.keys(5)"],
    guide: "sntp.md",
  },
};
