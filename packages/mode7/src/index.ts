export { COUNTER_GROUPS, FUDGE_FACTORS, type PeerFlag, SYSTEM_FLAGS } from "./items.js";
export * from "./message.js";
export * from "./requests.js";
