export * from "./associations.js";
export * from "./clock-faults.js";
export * from "./dictionary.js";
export * from "./message.js";
export * from "./modes.js";
export * from "./reassembly.js";
export * from "./restrict-bits.js";
export { HELD_BACK_CAUSES, type HeldBack } from "./source-variables.js";
export * from "./status.js";
export { CONFIG_ERROR_VARIABLES } from "./system-variables.js";
export {
  type HealthyRange,
  integerOrString,
  msList,
  parseInteger,
  referenceId,
  type VariableType,
} from "./variable-types.js";
export * from "./variables.js";
