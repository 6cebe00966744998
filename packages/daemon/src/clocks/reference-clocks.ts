import type { Address } from "@ntpkit/packet";
import type { Settings } from "../settings/settings.js";
import { type ClockNeeds, ReferenceClock } from "./reference-clock.js";

/** Every reference clock, read each second. */
export class ReferenceClocks {
  #clocks = new Map<Address, ReferenceClock>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly needs: ClockNeeds) {}

  get(address: Address): ReferenceClock | undefined {
    return this.#clocks.get(address);
  }

  /** A clock that stays is not opened again, which may take rights that have been dropped. */
  configure({ clocks }: Pick<Settings, "clocks">): void {
    this.#clocks = new Map(
      [...clocks].map(([address, settings]) => {
        const clock = this.get(address) ?? new ReferenceClock(this.needs, address, settings);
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
      for (const clock of this.#clocks.values()) clock.tick();
    }, 1000);
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
