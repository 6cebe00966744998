export {
  type Check,
  type CheckOptions,
  type ConnectOptions,
  connect,
  type Daemon,
  type Source,
  type Value,
} from "./daemon.js";
export { NtpError, type NtpErrorCode } from "./error.js";
export type { KeyOption } from "./options.js";
export { type QueryOptions, query, type Reading } from "./query.js";
