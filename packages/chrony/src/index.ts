export * from "./messages.js";
export * from "./reports.js";
