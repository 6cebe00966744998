import { join } from "node:path";

/**
 * The paths of classic ntpd for Windows. No Unix path may be read as a default, because any user may create
 * C:\etc, and so could supply the keys or the trusted certificates.
 */
export function windowsPaths() {
  const windows = process.env.SystemRoot || "C:\\Windows";
  const etc = join(windows, "system32", "drivers", "etc");
  return {
    configFile: join(etc, "ntp.conf"),
    fallbackConfigFile: join(windows, "ntp.conf"),
    keyFile: join(etc, "ntp.keys"),
    hostsFile: join(etc, "hosts"),
    terminal: "\\\\.\\CONIN$",
    autokeyDirectory: etc,
    statisticsDirectory: "C:\\var\\ntp",
    certificateDirectories: [etc],
    stateDirectories: [etc],
    caBundles: [],
    findUserStateDirectory: (): string | undefined => process.env.XDG_STATE_HOME || process.env.LOCALAPPDATA,
  };
}
