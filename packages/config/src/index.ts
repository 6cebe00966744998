export { DIRECTIVE_NAMES, type Directive, type Statement, type StatementOf } from "./directives.js";
export { type Config, formatConfig, parseLine, readConfig, readSoundLines } from "./parse.js";
export type { Host } from "./values.js";
