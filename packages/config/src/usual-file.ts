import { DISK, type TextFiles } from "@ntpkit/text";

export const USUAL_CONFIG = "/etc/ntp.conf";
/** Where Debian and Ubuntu keep NTPsec's. */
const NTPSEC_CONFIG = "/etc/ntpsec/ntp.conf";

/** The file that a daemon reads when none is named. */
export function usualConfigFile(files: TextFiles = DISK): string {
  return !files.exists(USUAL_CONFIG) && files.exists(NTPSEC_CONFIG) ? NTPSEC_CONFIG : USUAL_CONFIG;
}
