export {
  type Check,
  type CheckOptions,
  type CheckReason,
  type Connection,
  type ConnectOptions,
  connect,
  type Daemon,
  type Source,
} from "./daemon.js";
export { NtpError, type NtpErrorCode } from "./error.js";
export type { KeyOption } from "./options.js";
export { type QueryOptions, query, type Reading } from "./query.js";
export { InputError } from "./shared-errors.js";
export type { SourceVariables, SystemVariables, Value } from "./variables.js";
