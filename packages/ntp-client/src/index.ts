export { mapConcurrently } from "./concurrently.js";
export {
  type ClockState,
  clockStateFromReply,
  type DaemonState,
  formatSourceName,
  listSources,
  parseDateVariable,
  readClockState,
} from "./daemon/clock-state.js";
export { DaemonChannel, type Protocol } from "./daemon/daemon-channel.js";
export { type DaemonQueryOptions, tryWithDaemon, withDaemon } from "./daemon/with-daemon.js";
export { parseDaemonTarget } from "./dns/daemon-target.js";
export {
  type NetworkOptions,
  resolveTarget,
  resolveWithTimeout,
  socketLookup,
  tryEndpoints,
  withoutFinalDot,
} from "./dns/resolve.js";
export { lookUpReverseNames, type ReverseName } from "./dns/reverse-names.js";
export {
  asQueryError,
  ChronySocketError,
  CommandDeniedError,
  ControlError,
  type FailureCode,
  KissError,
  Mode7Error,
  QueryError,
} from "./errors.js";
export type { KernelDaemonName } from "./kernel/find-daemon.js";
export { KernelAccessError, type KernelDaemonState, readKernelDaemon } from "./kernel/kernel-daemon.js";
export { ControlChannel, type ControlOptions } from "./mode6/control-channel.js";
export { DaemonClient, type VariableSet } from "./mode6/daemon-client.js";
export { type MruEntry, type MruFilter, type MruList, readMruList } from "./mode6/mru-list.js";
export {
  type InterfaceStats,
  type Restriction,
  readInterfaces,
  readRestrictions,
} from "./mode6/ordered-lists.js";
export type { Peer, PeerType } from "./mode6/peer.js";
export { toPlainTime, toPlainValues } from "./mode6/plain-values.js";
export { Mode7Client } from "./mode7/mode7-client.js";
export {
  type CertifiedSession,
  createSession,
  type DatePolicy,
  findDateProblem,
  isValidAt,
  type Validity,
} from "./nts/certificate-dates.js";
export {
  exchangeKeys,
  fetchCertificateDates,
  findCertificateProblem,
  findSystemCaBundle,
  isCaFileName,
  type KeyExchangeOptions,
  readCaCertificates,
  readRecords,
  readSystemCaCertificates,
  type TlsCipherOptions,
} from "./nts/key-exchange.js";
export { formatTimeFloor, readTimeFloor, TIME_FLOOR_FILE } from "./nts/time-floor.js";
export { type Broadcast, receiveBroadcast } from "./time/broadcast.js";
export { KissBackoff } from "./time/kiss-backoff.js";
export { type QueryOptions, queryEndpoint, RETRY_INTERVAL, type TimeReading } from "./time/query.js";
export { queryHost } from "./time/query-host.js";
export { extrapolate, type Sample } from "./time/sample.js";
export { type Confidence, Sampler, type SamplerOptions } from "./time/sampler.js";
export type { ServerProbe } from "./time/server-probe.js";
export { BlockedError } from "./transport/transport.js";
