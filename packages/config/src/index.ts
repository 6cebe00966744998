export { DEFAULT_CONFIG_FILE, findDefaultConfigFile } from "./default-file.js";
export { DIRECTIVE_NAMES, type Directive, type Statement, type StatementOf } from "./directives.js";
export { type ConfigLineError, toLineError } from "./line-error.js";
export {
  type Config,
  formatConfig,
  type ParsedConfig,
  parseLine,
  readConfig,
  readConfigWithErrors,
} from "./parse.js";
export {
  DHCP_SOURCE_DIRECTORY,
  parseSourceFiles,
  readSourceDirectory,
  type SourceFile,
  type SourceStatement,
} from "./source-files.js";
export type { Host } from "./values.js";
