export { CookieKeys } from "./cookie-keys.js";
export * from "./key-exchange.js";
export { acceptRequest, isNtsRequest, NtsSession } from "./packets.js";
export { RequestInPlace } from "./request-in-place.js";
