import { encodeMessage, fragment, Opcode, type Reply } from "@ntpkit/mode6";
import { type Address, type Endpoint, formatEndpoint, type Instant, type Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import type { State } from "../state.js";

export const TRAP_PORT = 18_447;
const MOST_TRAPS = 8;
/** A trap that was asked for, and not configured, must be renewed within this. */
const LIFE: Seconds = 3600;

export interface Trap extends Endpoint {
  readonly local: Address | undefined;
  readonly priority: "configured" | "normal" | "low";
  readonly version: number;
  readonly firstSetAt: Instant;
  readonly setAt: Instant;
  readonly resets: number;
  sequence: number;
}

const RANKS = { low: 0, normal: 1, configured: 2 };

/** Who is told of events (RFC 9327 section 4, "set trap"). */
export class Traps {
  readonly #traps = new Map<string, Trap>();

  constructor(private readonly state: State) {}

  get all(): Trap[] {
    for (const [name, { priority, setAt }] of this.#traps)
      if (priority !== "configured" && monotonicTime() - setAt > LIFE) this.#traps.delete(name);
    return [...this.#traps.values()];
  }

  /** Returns whether there was room, if need be in the place of a lesser one. */
  set(wish: Pick<Trap, "address" | "port" | "local" | "priority" | "version">): boolean {
    const [all, now, old] = [this.all, monotonicTime(), this.#traps.get(formatEndpoint(wish))];
    if (!old && all.length >= MOST_TRAPS) {
      const lesser = all.find(({ priority }) => RANKS[priority] < RANKS[wish.priority]);
      if (!lesser) return false;
      this.clear(lesser);
    }
    const priority = old?.priority === "configured" ? old.priority : wish.priority;
    this.#traps.set(formatEndpoint(wish), {
      firstSetAt: now,
      sequence: 1,
      ...old,
      ...wish,
      priority,
      setAt: now,
      resets: (old?.resets ?? -1) + 1,
    });
    return true;
  }

  clear(endpoint: Endpoint): boolean {
    return this.#traps.delete(formatEndpoint(endpoint));
  }

  /** `read` is called only if somebody is listening. */
  notify(association: number, read: () => Reply): void {
    const { listeners, counters, engine, now } = this.state;
    for (const trap of this.all) {
      const header = {
        leap: engine.state(now()).leap,
        version: trap.version,
        response: true,
        error: false,
        opcode: Opcode.trap,
        sequence: trap.sequence,
        association,
      };
      trap.sequence = (trap.sequence + 1) & 0xffff;
      counters.ctl.traps += 1;
      for (const message of fragment({ ...header, ...read() }))
        listeners.send(encodeMessage(message), trap, trap.local);
    }
  }
}
