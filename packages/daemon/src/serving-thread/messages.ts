import type { ReplyState } from "@ntpkit/engine";
import type { Instant, Seconds } from "@ntpkit/packet";
import { Mode } from "@ntpkit/packet";
import type { Key } from "@ntpkit/symmetric";
import type { Datagram } from "@ntpkit/system";
import type { ClientTable } from "../access/client-table.js";
import { MODE_MASK } from "../access/first-byte.js";
import type { Restriction } from "../access/restrictions.js";
import type { Counters, TrafficCounters } from "../counters.js";
import type { ClientLimits } from "../settings/client-limits.js";

// The messages between the main thread and the serving thread, which is a worker thread.

/** The system variables that replies are built from. The main thread sends a new snapshot at least once a second. */
export interface ClockSnapshot extends ReplyState {
  /** When the snapshot was taken. */
  readonly instant: Instant;
  /** The system clock's Unix time minus the monotonic time. It changes only when the system clock is stepped. */
  readonly systemMinusMonotonic: Seconds;
  /** How fast `correction` changes, in seconds per second. */
  readonly correctionRate: number;
}

export interface WorkerSettings {
  readonly clientLimits: ClientLimits;
  readonly clientTable: Pick<ClientTable, "capacity" | "memory">;
  readonly trustedKeys: ReadonlySet<number>;
  /** The NTS cookie keys, as `CookieKeys.format` writes them. */
  readonly cookieKeys: string | undefined;
  readonly isAutokeyEnabled: boolean;
}

/** A symmetric key in a form that can be sent to another thread. */
export interface SerializedKey extends Pick<Key, "id" | "addresses"> {
  readonly algorithm: string;
  readonly secret: Uint8Array;
  readonly whole: SerializedKey | undefined;
}

/** A message to the serving thread. Each member that is present replaces the previous value. */
export interface WorkerCommand {
  /** With null, the serving thread forwards every request to the main thread. */
  readonly snapshot?: ClockSnapshot | null;
  readonly settings?: WorkerSettings;
  readonly rules?: readonly Restriction[];
  readonly keys?: readonly SerializedKey[];
  /** The sockets to read. The serving thread confirms the change with "sockets-updated". */
  readonly descriptors?: readonly number[];
  readonly stop?: true;
}

/** A datagram that the serving thread leaves to the main thread, with the socket that received it. */
export interface ForwardedPacket {
  readonly descriptor: number;
  readonly datagram: Datagram;
}

/** What the serving thread has counted and forwarded since its previous report. */
export interface WorkerReport {
  readonly counters: Counters;
  /** By socket descriptor. */
  readonly traffic: ReadonlyMap<number, TrafficCounters>;
  /** Copies of the rules that have matched a packet, each with its new hits. */
  readonly matchedRules: readonly Restriction[];
  readonly forwarded: readonly ForwardedPacket[];
}

/** A message to the main thread. */
export type WorkerMessage = "ready" | "sockets-updated" | WorkerReport;

/** The index of each counter in {@link WorkerData.sharedCounts}. */
export const SharedCount = { pendingTimePackets: 0, pendingQueries: 1, commandsSent: 2 } as const;

/** Forwarded queries and time packets are counted and limited separately, so that a flood of one kind does not block the other. */
export const getPendingCountIndex = (firstByte: number): number =>
  (firstByte & MODE_MASK) >= Mode.control ? SharedCount.pendingQueries : SharedCount.pendingTimePackets;

/** What the serving thread is started with. */
export interface WorkerData {
  /** Counters in shared memory. See {@link SharedCount}. */
  readonly sharedCounts: Int32Array;
  /** The descriptor with which the main thread wakes the serving thread. */
  readonly wakeDescriptor: number;
}
