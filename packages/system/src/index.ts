export { clockPrecision, monotonicTime, systemTime, unixTime } from "./clock.js";
export { createFile, replaceFile, replaceLink } from "./durable-file.js";
export { randomNonce } from "./nonce.js";
