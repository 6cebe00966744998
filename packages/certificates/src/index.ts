export * from "./certificate.js";
export { bytesOf, decodeIntegers, encodeIntegers, numberOf } from "./der.js";
export * from "./issue.js";
export * from "./pem.js";
export * from "./private-key.js";
export * from "./schemes.js";
