import { join } from "node:path";
import { homeDirectory } from "../home.js";

/** Classic ntpd's paths, and those of NTPsec in Debian and Ubuntu. */
export const unixPaths = () => ({
  configFile: "/etc/ntp.conf",
  fallbackConfigFile: "/etc/ntpsec/ntp.conf",
  keyFile: "/etc/ntp.keys",
  hostsFile: "/etc/hosts",
  terminal: "/dev/tty",
  autokeyDirectory: "/usr/local/etc",
  statisticsDirectory: "/var/NTP",
  certificateDirectories: ["/etc/ntpsec", "/etc/ntp"],
  stateDirectories: ["/var/lib/ntp", "/var/lib/ntpsec"],
  caBundles: ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"],
  findUserStateDirectory(): string | undefined {
    const home = homeDirectory();
    return process.env.XDG_STATE_HOME || (home && join(home, ".local", "state"));
  },
});
