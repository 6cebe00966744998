export { historyFile } from "./history.js";
export { runShell } from "./Shell.js";
