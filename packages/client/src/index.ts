export { ControlChannel, type ControlOptions } from "./control-channel.js";
export { DaemonClient, type VariableSet } from "./daemon-client.js";
export { ControlError, type FailureCode, KissError, QueryError } from "./errors.js";
export { type MruEntry, type MruFilter, type MruList, readMruList } from "./mru-list.js";
export { type InterfaceStats, type Restriction, readInterfaces, readRestrictions } from "./ordered-lists.js";
export type { Peer, PeerType } from "./peer.js";
export { type QueryOptions, queryEndpoint, type TimeReading } from "./query.js";
export { firstThatListens, resolveTarget } from "./resolve.js";
export { type ReverseName, reverseNames } from "./reverse-names.js";
