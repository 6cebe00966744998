import { closeSync } from "node:fs";
import type { Family } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import type { Libc } from "./libc.js";
import { PACKET_INFO, TIMESTAMP } from "./message.js";
import { AF_INET, AF_INET6 } from "./socket-address.js";

/** SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC */
export const DATAGRAM_SOCKET = 2 | 0o4000 | 0o2000000;

type SocketOption = readonly [level: number, name: number];
type Feature = Readonly<Record<Family, readonly SocketOption[]>>;

const IPV6_ONLY: SocketOption = [41, 26];
const WANT_PACKET_INFO_6: SocketOption = [41, 49];
/** Lets a socket bind an address that is not there yet, or is still being checked for duplicates. */
const FREE_BIND: SocketOption = [0, 15];

const TIMESTAMPS: Feature = { 4: [TIMESTAMP], 6: [TIMESTAMP] };
const WILDCARDS: Feature = { 4: [PACKET_INFO], 6: [IPV6_ONLY, WANT_PACKET_INFO_6] };

/** The socket options that we want. A sandbox or an emulator may refuse any, and time can be kept without each. */
export class SocketFeatures {
  readonly knowsDestination: boolean;
  readonly shortfalls: string[] = [];
  readonly #setOption: (descriptor: number, ...option: [number, number, Int32Array, 4]) => number;

  constructor(private readonly libc: Libc) {
    this.#setOption = libc.checked("int setsockopt(int, int, int, void *, int)");
    this.#probe(TIMESTAMPS, "kernel timestamps", "timestamps are coarser");
    this.knowsDestination = this.#probe(
      WILDCARDS,
      "a packet's destination",
      "each address gets its own socket",
    );
  }

  enable(descriptor: number, family: Family): void {
    this.#refusals(descriptor, [...TIMESTAMPS[family], ...WILDCARDS[family], FREE_BIND]);
  }

  #refusals(descriptor: number, options: readonly SocketOption[]): string[] {
    return options.flatMap((option) => {
      try {
        this.#setOption(descriptor, ...option, Int32Array.of(1), 4);
        return [];
      } catch (error) {
        return describeError(error);
      }
    });
  }

  #probe(feature: Feature, what: string, cost: string): boolean {
    const socket = this.libc.declare<[number, number, 0]>("int socket(int, int, int)");
    const [refusal] = ([4, 6] as const).flatMap((family) => {
      const descriptor = socket(family === 4 ? AF_INET : AF_INET6, DATAGRAM_SOCKET, 0);
      if (descriptor < 0) return [];
      const refusals = this.#refusals(descriptor, feature[family]);
      closeSync(descriptor);
      return refusals;
    });
    if (refusal) this.shortfalls.push(`the system refuses to give ${what} (${refusal}), so ${cost}`);
    return !refusal;
  }
}
