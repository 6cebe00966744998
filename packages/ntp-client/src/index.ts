export { type Broadcast, hearBroadcast } from "./broadcast.js";
export { mapConcurrently } from "./concurrently.js";
export { ControlChannel, type ControlOptions } from "./control-channel.js";
export { DaemonChannel, type Protocol } from "./daemon-channel.js";
export { DaemonClient, type VariableSet } from "./daemon-client.js";
export { parseDaemon } from "./daemon-target.js";
export {
  asQueryError,
  ClosedCommandError,
  ControlError,
  type FailureCode,
  KissError,
  PrivateError,
  QueryError,
  SocketError,
} from "./errors.js";
export {
  certificateDates,
  certificateFault,
  exchangeKeys,
  type KeyExchange,
  readAuthorities,
  readRecords,
  systemAuthorities,
  type TlsChoices,
} from "./key-exchange.js";
export { type MruEntry, type MruFilter, type MruList, readMruList } from "./mru-list.js";
export { type InterfaceStats, type Restriction, readInterfaces, readRestrictions } from "./ordered-lists.js";
export type { Peer, PeerType } from "./peer.js";
export { plainTime, plainValues } from "./plain-values.js";
export { PrivateClient } from "./private-client.js";
export { type QueryOptions, queryEndpoint, RETRY_INTERVAL, type TimeReading } from "./query.js";
export { queryHost } from "./query-host.js";
export { firstThatListens, type Patience, resolveTarget, resolveWithin, socketLookup } from "./resolve.js";
export { type ReverseName, reverseNames } from "./reverse-names.js";
export {
  type ClockState,
  clockStateOfReply,
  type DaemonState,
  parseMinuteStamp,
  readClockState,
  sourceName,
  sourcesOf,
} from "./state.js";
export { tryDaemon, type Visit, visitDaemon } from "./visit.js";
export { BlockedError } from "./wire.js";
