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
export { type ConsoleHelp, helpCommand, quitCommand, shellCommands } from "./common-commands.js";
export { type Failure, Interpreter, type Outcome } from "./interpreter.js";
