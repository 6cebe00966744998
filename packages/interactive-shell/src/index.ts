export { stopJob } from "./external.js";
export { Lines } from "./Footer.js";
export { historyFile } from "./history.js";
export { paint } from "./paint.js";
export { runShell } from "./Shell.js";
