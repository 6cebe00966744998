export type { Action, KernelStatus } from "./actions.js";
export { FILTER_STAGES } from "./clock-filter.js";
export type { ClockReport } from "./clock-source.js";
export { Engine, type EngineOptions } from "./engine.js";
export type { LeapTable } from "./leap-seconds.js";
export type { Now } from "./now.js";
export type { Authenticity, Source, SourceSpec } from "./source.js";
export { headerOf, type SystemState } from "./system-state.js";
export type { Tuning } from "./tuning.js";
