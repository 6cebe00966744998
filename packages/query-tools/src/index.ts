export { commonCommands } from "./common-commands.js";
export { explainCommon } from "./failures.js";
export { Names, referenceClockName } from "./names.js";
export { type ConsoleOptions, consoleOptions } from "./options.js";
export { runConsole } from "./run.js";
export { SELECTION_STYLES } from "./selection-styles.js";
export { ConsoleSession } from "./session.js";
export { isYes, oneOf, setting, wholeNumber, YES_NO } from "./setting.js";
export * from "./values.js";
