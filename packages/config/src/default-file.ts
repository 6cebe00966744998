import { DEFAULT_PATHS } from "@ntpkit/system";
import { DISK, type TextFiles } from "@ntpkit/text";

export const DEFAULT_CONFIG_FILE = DEFAULT_PATHS.configFile;

/** The file that the daemon reads when `-c` is not given. */
export function findDefaultConfigFile(files: TextFiles = DISK): string {
  const { configFile, fallbackConfigFile } = DEFAULT_PATHS;
  return !files.exists(configFile) && files.exists(fallbackConfigFile) ? fallbackConfigFile : configFile;
}
