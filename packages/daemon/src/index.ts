export { Daemon, type DaemonOptions } from "./daemon.js";
export type { Log } from "./log.js";
