import type { Protocol } from "@ntpkit/client";
import { DaemonChannel, DaemonClient, QueryError, resolveTarget } from "@ntpkit/client";
import { decodeValues, systemStatus } from "@ntpkit/mode6";
import { type Family, formatTarget, type Seconds, type Target } from "@ntpkit/packet";
import { diagnose, SETTLING, type Verdict } from "./verdict.js";

/** chrony calls itself synchronised as soon as it knows the error. This is where chrony-wait.service draws the line. */
const LARGE_SLEW: Seconds = 0.1;

/** Asks one daemon, again and again, whether it is synchronised. */
export class DaemonWatch {
  #channel: DaemonChannel | undefined;

  constructor(
    private readonly target: Target,
    private readonly family: Family | undefined,
    private readonly maxOffset: Seconds | undefined,
    private readonly protocol: Protocol | undefined,
  ) {}

  /** At boot the name may not resolve yet, so a failure here is tried again like any other. */
  async #daemon(patience: Seconds): Promise<DaemonClient> {
    this.#channel ??= new DaemonChannel(await resolveTarget(this.target, this.family), this.protocol);
    return new DaemonClient(this.#channel, { timeout: patience / 2, once: true });
  }

  /** One request. `patience` bounds the wait for its answer. */
  async check(patience: Seconds): Promise<Verdict> {
    const name = formatTarget(this.target);
    try {
      const { status, variables } = await (await this.#daemon(patience)).readVariables(0, [
        "offset",
        "stratum",
      ]);
      const { offset, stratum } = decodeValues("system", variables);
      if (systemStatus.decode(status).leap === "alarm") return { ...SETTLING, offset, stratum };
      if (
        this.#channel?.protocol === "chrony" &&
        this.maxOffset === undefined &&
        Math.abs(offset ?? 0) > LARGE_SLEW
      )
        return { reason: "slewing", message: `chrony still has ${offset} s to slew`, offset, stratum };
      if (this.maxOffset === undefined || (offset !== undefined && Math.abs(offset) <= this.maxOffset)) {
        return { reason: "synchronised", message: "the clock is synchronised", offset, stratum };
      }
      return {
        reason: "offset",
        message: `the offset is ${offset ?? "unknown"} s, beyond --max-offset`,
        offset,
        stratum,
      };
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      if (error.code === "unknown-host")
        return { reason: "unknown-host", message: `${name} ${error.message}` };
      if (error.code === "refused")
        return { reason: "no-daemon", message: `no daemon is running at ${name}` };
      const hint = error.code === "timeout" ? "it is down, or refuses queries" : error.message;
      return { reason: "no-answer", message: `no daemon answers at ${name}: ${hint}` };
    }
  }

  /** Looks at the sources to sharpen "not yet". It costs a request for each. */
  async explain(verdict: Verdict, patience: Seconds): Promise<Verdict> {
    if (verdict.reason !== "settling") return verdict;
    try {
      return { ...verdict, ...diagnose(await (await this.#daemon(patience)).readPeers()) };
    } catch (error) {
      if (error instanceof QueryError) return verdict;
      throw error;
    }
  }

  close(): void {
    this.#channel?.close();
  }
}
