import type { Seconds } from "@ntpkit/packet";
import type { Libc } from "./libc.js";

const POLLIN = 1;
/** EFD_NONBLOCK | EFD_CLOEXEC */
const BELL_FLAGS = 0o4000 | 0o2000000;

/** Wakes a {@link WaitSet} from another thread. */
export class Bell {
  readonly descriptor: number;
  readonly ring: () => void;

  constructor(libc: Libc) {
    const write = libc.declare<[number, number]>("int eventfd_write(int, uint64_t)");
    this.descriptor = libc.checked<[number, number]>("int eventfd(int, int)")(0, BELL_FLAGS);
    this.ring = () => void write(this.descriptor, 1);
  }
}

/**
 * Blocks a thread until a socket can be read. Node.js's event loop would allocate on each wake,
 * and a socket in its epoll set makes the kernel run a callback for every packet in and out.
 */
export class WaitSet {
  /** `struct pollfd`s. The bell's is last. */
  #entries = new Int32Array();
  readonly #poll: (entries: Int32Array, count: number, milliseconds: number) => number;
  readonly #silence: (bell: number, count: Uint32Array) => number;

  constructor(
    libc: Libc,
    private readonly bell: number,
  ) {
    this.#poll = libc.declare("int poll(void *, unsigned long, int)");
    this.#silence = libc.declare("int eventfd_read(int, void *)");
    this.watch([]);
  }

  watch(descriptors: readonly number[]): void {
    this.#entries = Int32Array.from([...descriptors, this.bell].flatMap((each) => [each, POLLIN]));
  }

  wait(most: Seconds): void {
    const count = this.#entries.length / 2;
    this.#poll(this.#entries, count, Math.max(0, Math.ceil(most * 1000)));
    if (this.isReady(count - 1)) this.#silence(this.bell, new Uint32Array(2));
  }

  /** As of the last wait, by place in the watched list. */
  isReady(place: number): boolean {
    return (this.#entries[2 * place + 1] ?? 0) >>> 16 !== 0;
  }
}
