import type { Libc } from "./libc.js";

const [IP, MTU_DISCOVER] = [0, 10];
const Discovery = { want: 1, always: 2 } as const;
const EMSGSIZE = 90;

/**
 * An IPv4 packet that will never be fragmented needs no ID (RFC 6864). That saves the kernel a
 * keyed hash on each reply, and hides how many we send. Nearly all of NTP's are that small.
 */
export class WholePackets {
  readonly #setOption: (
    descriptor: number,
    level: number,
    name: number,
    value: Int32Array,
    size: 4,
  ) => number;

  constructor(private readonly libc: Libc) {
    this.#setOption = libc.declare("int setsockopt(int, int, int, void *, int)");
  }

  demand(descriptor: number): void {
    this.#setOption(descriptor, IP, MTU_DISCOVER, Int32Array.of(Discovery.always), 4);
  }

  /** Call just after a send has failed. If it was too large, allows fragments from now on, and says to try again. */
  relent(descriptor: number): boolean {
    return (
      this.libc.koffi.errno() === EMSGSIZE &&
      this.#setOption(descriptor, IP, MTU_DISCOVER, Int32Array.of(Discovery.want), 4) === 0
    );
  }
}
