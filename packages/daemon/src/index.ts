export { Daemon } from "./daemon.js";
export type { LogLevel, LogSink } from "./log.js";
