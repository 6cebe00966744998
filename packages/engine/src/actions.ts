import type { PeerEvent, SystemEvent } from "@ntpkit/mode6";
import type { Header, Ppm, Seconds } from "@ntpkit/packet";

/** What programs learn from the kernel about its clock. */
export interface KernelStatus {
  readonly synchronised: boolean;
  readonly maxError: Seconds;
  readonly estimatedError: Seconds;
  /** The second that the kernel is to add or take away at the next midnight UTC. */
  readonly leap: -1 | 0 | 1;
  readonly taiOffset: Seconds | undefined;
}

/** What the engine asks of its edge, to be done in order. */
export type ActionOn<Source> =
  | { readonly kind: "send"; readonly source: Source; readonly request: Header }
  /** Send what {@link Engine.announcement} gives. */
  | { readonly kind: "announce"; readonly source: Source }
  /** Tell {@link Engine.onClockReport} what this reference clock has said. */
  | { readonly kind: "read"; readonly source: Source }
  /** A pool may add members. */
  | { readonly kind: "solicit"; readonly source: Source }
  /** The source has been silent or wrong for long enough that another address might do better. */
  | { readonly kind: "lost"; readonly source: Source }
  | { readonly kind: "step"; readonly amount: Seconds }
  | { readonly kind: "rate"; readonly rate: Ppm }
  | { readonly kind: "status"; readonly status: KernelStatus }
  | { readonly kind: "panic"; readonly offset: Seconds }
  /** The sources gave a new estimate of the system clock's error. Any step comes before this. */
  | { readonly kind: "updated"; readonly offset: Seconds }
  | { readonly kind: "measured"; readonly source: Source }
  /** Something else moved the system clock, or the machine slept. */
  | { readonly kind: "jumped"; readonly amount: Seconds }
  | { readonly kind: "system-event"; readonly event: SystemEvent }
  | { readonly kind: "source-event"; readonly source: Source; readonly event: PeerEvent };
