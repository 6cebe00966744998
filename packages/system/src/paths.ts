import { unixPaths } from "./posix/paths.js";
import { windowsPaths } from "./windows/paths.js";

/** Where files are, unless an option or a directive says otherwise. */
export interface DefaultPaths {
  readonly configFile: string;
  /** It is read if `configFile` does not exist. */
  readonly fallbackConfigFile: string;
  readonly keyFile: string;
  readonly hostsFile: string;
  /** The device that reads the keyboard, even if standard input is redirected. */
  readonly terminal: string;
  readonly autokeyDirectory: string;
  readonly statisticsDirectory: string;
  /** Where an NTS server's cert-chain.pem and key.pem may be. */
  readonly certificateDirectories: readonly string[];
  /** Where the drift file usually is. */
  readonly stateDirectories: readonly string[];
  /** The files that may hold the system's trusted CA certificates. */
  readonly caBundles: readonly string[];
  /** Where this user's programs keep their state, if the user has such a place. */
  findUserStateDirectory(): string | undefined;
}

export const DEFAULT_PATHS: DefaultPaths = process.platform === "win32" ? windowsPaths() : unixPaths();
