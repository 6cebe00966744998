export type { KernelStatus } from "./actions.js";
export { FILTER_STAGES } from "./clock-filter.js";
export type { Now } from "./clock-times.js";
export { Engine, type EngineOptions } from "./engine.js";
export { MAX_FREQUENCY } from "./frequency-limits.js";
export type { LeapTable } from "./leap-seconds.js";
export { median } from "./reading-noise.js";
export type { ClockReport } from "./refclock-source.js";
export {
  type CorrectnessInterval,
  computeMedianInterval,
  findIntersection,
  findTruechimers,
} from "./selection.js";
export type { Action, Authenticity, ClockSignal, Source } from "./source.js";
export type { SourceSpec } from "./source-spec.js";
export {
  buildServerHeader,
  MAX_SYNCHRONISED_OFFSET,
  type ReplyState,
  type SystemState,
} from "./system-state.js";
export { defaultTuning, type Tuning } from "./tuning.js";
