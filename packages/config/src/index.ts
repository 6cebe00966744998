export type { Statement, StatementOf } from "./directives.js";
export { type Config, parseConfig, readConfig } from "./parse.js";
