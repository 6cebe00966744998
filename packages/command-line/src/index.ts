export { InvalidArgumentError } from "commander";
export { addedIn, UsageError } from "./arguments.js";
export { Batch } from "./batch.js";
export { BatchConsole } from "./batch-console.js";
export {
  type Command,
  CommandError,
  type Console,
  type Context,
  defineCommand,
  type Param,
  type Screen,
} from "./command.js";
export { helpCommand, quitCommand, shellCommands } from "./common-commands.js";
export { type Failure, Interpreter, type Outcome } from "./interpreter.js";
export {
  CHRONY_SOCKET,
  consoleManual,
  HOST_FORMS,
  HOSTS_FILE,
  JUDGES_FILES,
  KEY_FILE,
  type Manuals,
  NTS_TRUST,
} from "./manual.js";
export { Option } from "./option.js";
export { collect, durationOption, integerOption } from "./option-values.js";
export { isTerminal, print, printError, STDERR, STDOUT } from "./output.js";
export {
  allowLocalOption,
  chosenFamily,
  debugOptions,
  familyOptions,
  type Invocation,
  Program,
  protocolOption,
  VERSION,
} from "./program.js";
export { type Column, type Line, layoutTable, type Tone, wrapped } from "./table.js";
