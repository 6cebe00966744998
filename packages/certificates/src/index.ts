export * from "./certificate.js";
export { bigIntToBytes, bytesToBigInt, decodeIntegers, encodeIntegers } from "./der.js";
export * from "./der-file.js";
export * from "./issue.js";
export * from "./pem.js";
export * from "./pem-file.js";
export * from "./private-key.js";
export * from "./request.js";
export * from "./schemes.js";
