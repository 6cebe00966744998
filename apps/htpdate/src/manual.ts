import type { Manuals } from "@ntpkit/command-line";

export const MANUALS: Manuals = {
  htpdate: {
    purpose: "get the time from web servers over HTTP, and optionally set the system clock",
    description: [
      "`htpdate` measures the system clock against the Date headers of web servers, for a host that cannot reach NTP. For each site, and for the median of the sites, it prints the offset to add to the system clock, in seconds, and its error bound.",
      "A Date header has a resolution of one second, so each request is timed to halve the range of possible offsets. A site that is more than a second from the majority is ignored. Without a majority, there is no result.",
      "`htpdate` changes the clock only if `-s` is given. Without `-C`, that needs root or CAP_SYS_TIME, or on Windows an administrator.",
    ],
    statuses: {
      0: "The offset was measured, and the clock was set if `-s` was given and the offset reached the threshold.",
      1: "There is no result, the clock could not be set, or the command line is wrong.",
    },
    environment: {
      "http_proxy, https_proxy":
        "The proxy for each protocol. If https_proxy is not set, https also uses http_proxy. The names may also be in upper case.",
      no_proxy: "The hosts to reach without a proxy.",
    },
    examples: {
      "Measure the clock against two sites, with eight requests for each":
        "htpdate -c 8 www.example.org www.example.com",
      "Step the clock if the offset is half a second or more":
        "htpdate -s -t 500 www.example.org www.example.com www.example.net",
      "Set the clock by running date(1)": "htpdate -s -C '[date -u -s ]YYYY-MM-DDTHH:mm:ss' www.example.org",
    },
    seeAlso: ["sntp(1)", "ntpd(1)"],
    guide: "htpdate.md",
  },
};
