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

  configure({ clocks }: Pick<Settings, "clocks">): void {
    for (const [address, clock] of this.#clocks) if (!clocks.has(address)) clock.close();
    this.#clocks = new Map(
      [...clocks].map(([address, settings]) => {
        const clock =
          this.get(address) ??
          new ReferenceClock(this.deps, address, settings, () => [...this.#clocks.values()]);
        clock.configure(settings);
        return [address, clock];
      }),
    );
  }

  open(): void {
    for (const clock of this.#clocks.values()) clock.open();
  }

  start(): void {
    this.#timer = setInterval(() => this.takeSamples(), SAMPLE_INTERVAL_MS);
  }

  takeSamples(): void {
    const { engine, timebase } = this.deps;
    for (const clock of this.#clocks.values()) clock.takeSample();
    // A clock that has started, returned or found its pulse is used at once, however long its poll interval.
    for (const { spec, signal, filter, unreach, schedule } of engine.sources) {
      const pending = spec.kind === "refclock" && this.get(spec.endpoint.address)?.pendingSignal;
      if (!pending) continue;
      if (pending !== signal || filter.stages.length === 0)
        schedule.startInitialBurst(timebase.now().instant);
      else if (unreach > 0) schedule.pollSoon(timebase.now().instant);
    }
  }

  stop(): void {
    clearInterval(this.#timer);
    for (const clock of this.#clocks.values()) clock.close();
  }
}
