export { Daemon } from "./daemon.js";
export type { LogLevel, LogSink } from "./log.js";
export { runServingThread } from "./serving/thread-loop.js";
