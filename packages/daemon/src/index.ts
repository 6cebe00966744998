export type { Daemon } from "./daemon.js";
export type { LogLevel, LogSink } from "./log.js";
export { runServingThread } from "./serving/thread-loop.js";
export { describeFaults, LOOPBACK_ONLY } from "./settings/difference.js";
export { Files } from "./settings/files.js";
export { foresee } from "./settings/foresee.js";
export { readSettings } from "./settings/read.js";
export { wire } from "./wiring.js";
