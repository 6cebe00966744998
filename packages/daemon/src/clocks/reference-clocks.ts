import type { Address } from "@ntpkit/packet";
import type { Settings } from "../settings/settings.js";
import { ReferenceClock, type ReferenceClockDeps } from "./reference-clock.js";

const SAMPLE_INTERVAL_MS = 1000;

/** Holds the configured reference clocks, and reads each of them once a second. */
export class ReferenceClocks {
  #clocks = new Map<Address, ReferenceClock>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly deps: ReferenceClockDeps) {}

  get(address: Address): ReferenceClock | undefined {
    return this.#clocks.get(address);
  }

  /** A clock that stays configured is not reopened, because that may need privileges that have been dropped. */
  configure({ clocks }: Pick<Settings, "clocks">): void {
    for (const [address, clock] of this.#clocks) if (!clocks.has(address)) clock.close();
    this.#clocks = new Map(
      [...clocks].map(([address, settings]) => {
        const clock = this.get(address) ?? new ReferenceClock(this.deps, address, settings);
        clock.settings = settings;
        return [address, clock];
      }),
    );
  }

  open(): void {
    for (const clock of this.#clocks.values()) clock.open();
  }

  start(): void {
    this.#timer = setInterval(() => {
      for (const clock of this.#clocks.values()) clock.takeSample();
    }, SAMPLE_INTERVAL_MS);
  }

  stop(): void {
    clearInterval(this.#timer);
    for (const clock of this.#clocks.values()) clock.close();
  }
}
