export { DIRECTIVE_NAMES, type Directive, type Statement, type StatementOf } from "./directives.js";
export { type Fault, faultOf, mayNarrowAccess } from "./fault.js";
export { type Config, formatConfig, parseLine, readConfig, type SiftedConfig, siftConfig } from "./parse.js";
export { USUAL_CONFIG, usualConfigFile } from "./usual-file.js";
export type { Host } from "./values.js";
