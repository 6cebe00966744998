export { describeConfigErrors, describeLoopbackOnly } from "./configuration/fail-safe.js";
export { findPreflightWarnings } from "./configuration/preflight.js";
export { readSettings } from "./configuration/read-settings.js";
export type { Daemon } from "./daemon.js";
export { checkVersions, type FileVersion } from "./file-versions.js";
export { type FileReport, Files } from "./files.js";
export { describeForLog, type LogLevel, type LogSink } from "./log.js";
export { runServingThread } from "./serving-thread/worker-loop.js";
export { wire } from "./wiring.js";
