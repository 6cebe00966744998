export { dispersionAt, FILTER_STAGES } from "./clock-filter.js";
export { type Action, Engine, type SystemState } from "./engine.js";
export type { Now } from "./now.js";
export { type Authenticity, Source, type SourceSpec } from "./source.js";
