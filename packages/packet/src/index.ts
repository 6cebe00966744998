export * from "./address.js";
export * from "./endpoint.js";
export * from "./exchange.js";
export * from "./layout.js";
export * from "./packet.js";
export * from "./reference-id.js";
export * from "./timestamp.js";
export * from "./units.js";
