export type { Daemon } from "./daemon.js";
export type { LogLevel, LogSink } from "./log.js";
export { runServingThread } from "./serving/thread-loop.js";
export { Files } from "./settings/files.js";
export { readSettings } from "./settings/read.js";
export { wire } from "./wiring.js";
