import type { Manuals } from "@ntpkit/command-line";

export const MANUALS: Manuals = {
  htpdate: {
    purpose: "get the time from web servers over HTTP, and optionally set the system clock",
    description: [
      "`htpdate` measures this clock against the Date headers of web servers, for a host that cannot reach NTP. It prints, for each site and for their median, the seconds to add to this clock and a bound on that figure's error.",
      "A Date names only a whole second, so each request is timed to halve the range that is left. A site more than a second from the majority is left out, and with no majority there is no result.",
      "It leaves the clock alone unless `-s` is given. Without `-C`, setting it needs 64-bit Linux, and root or CAP_SYS_TIME.",
    ],
    statuses: {
      0: "The offset was measured, and the clock was set if `-s` and the threshold called for that.",
      1: "There is no result, the clock could not be set, or the command line is wrong.",
    },
    environment: {
      "http_proxy, https_proxy":
        "The proxy for each protocol. Without the second, https goes through the first. The names may also be in capitals.",
      no_proxy: "The hosts to reach directly.",
    },
    examples: {
      "Measure the clock against two sites, with eight requests for each":
        "htpdate -c 8 www.example.org www.example.com",
      "Step the clock if it is half a second off or more":
        "htpdate -s -t 500 www.example.org www.example.com www.example.net",
      "Set it with date(1) instead": "htpdate -s -C '[date -u -s ]YYYY-MM-DDTHH:mm:ss' www.example.org",
    },
    seeAlso: ["sntp(1)", "ntpd(1)"],
    guide: "htpdate.md",
  },
};
