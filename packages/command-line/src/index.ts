export { VERSION } from "@ntpkit/text";
export {
  CHRONY_SOCKET_FILE,
  consoleManual,
  HEALTH_CHECK_FILES,
  HOST_SYNTAX,
  HOSTS_FILE,
  KEY_FILE,
  type Manuals,
  NTS_TRUST_ENVIRONMENT,
} from "./manual.js";
export { addedInMinorVersion, formatSuggestions, UsageError } from "./options/arguments.js";
export {
  allowLocalOption,
  debugOptions,
  familyOptions,
  getAddressFamily,
  protocolOption,
} from "./options/common-options.js";
export { type Definition, formatDefinitions, type Groups, groupItems, type Help } from "./options/help.js";
export { InvalidArgumentError, Option } from "./options/option.js";
export { collect, durationOption, integerOption } from "./options/value-parsers.js";
export { getTerminalWidth, isStdoutOpen, isTerminal, print, printError, STDERR, STDOUT } from "./output.js";
export { findPager, pagerEnvironment } from "./pager.js";
export { type Invocation, Program } from "./program.js";
