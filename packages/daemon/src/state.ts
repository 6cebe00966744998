import type { Engine, Now } from "@ntpkit/engine";
import type { Instant } from "@ntpkit/packet";
import type { Counters } from "./counters.js";
import type { KeyRing } from "./key-ring.js";
import type { Log } from "./log.js";

/** What the daemon's parts share. */
export interface State {
  readonly version: string;
  readonly startedAt: Instant;
  readonly engine: Engine;
  readonly keyRing: KeyRing;
  readonly counters: Counters;
  readonly log: Log;
  now(): Now;
}
