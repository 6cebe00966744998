import { CHRONY_PORT } from "@ntpkit/chrony";
import type { Reply } from "@ntpkit/mode6";
import type { Endpoint, Seconds } from "@ntpkit/packet";
import { NTP_PORT } from "@ntpkit/packet";
import { ChronyChannel } from "./chrony/chrony-channel.js";
import type { Channel, ControlOptions, ControlRequest } from "./control-channel.js";
import { ControlChannel } from "./control-channel.js";
import { ControlError, QueryError } from "./errors.js";

export const PROTOCOLS = ["ntp", "chrony"] as const;
export type Protocol = (typeof PROTOCOLS)[number];

/** On a port of the user's choosing both protocols would share it, so chrony's waits, and ntpd sees none of it. */
const SHARED_PORT_WAIT: Seconds = 0.25;
/** A nearby ntpd answers within this, which spares a second socket. */
const HEAD_START: Seconds = 0.02;
/** A closed NTP port is reported about as soon as chrony would answer. */
const GRACE: Seconds = 0.2;

const isSilence = (error: unknown): boolean =>
  error instanceof QueryError && ["refused", "unreachable", "timeout"].includes(error.code);

/** A channel to whichever daemon is there. Both are asked nearly at once, and again after a silence. */
export class DaemonChannel implements Channel {
  readonly #channels: { readonly ntp: ControlChannel; readonly chrony: ChronyChannel };
  readonly #sharesPort: boolean;
  readonly #forced: Protocol | undefined;
  #racing: Promise<Reply | undefined> | undefined;
  /** Undefined until a daemon has answered. */
  protocol: Protocol | undefined;

  constructor(endpoints: readonly Endpoint[], forced?: Protocol) {
    const commandPorts = endpoints.map(({ address, port }) => ({
      address,
      port: port === NTP_PORT ? CHRONY_PORT : port,
    }));
    this.#channels = { ntp: new ControlChannel(endpoints), chrony: new ChronyChannel(commandPorts) };
    this.#sharesPort = endpoints[0]?.port !== NTP_PORT;
    this.#forced = forced ?? (endpoints[0]?.port === CHRONY_PORT ? "chrony" : undefined);
    this.protocol = this.#forced;
  }

  async request(request: ControlRequest, options: ControlOptions = {}): Promise<Reply> {
    try {
      // Requests that start together share the first one's finding.
      if (this.#racing)
        await this.#racing.catch((error: unknown) => {
          if (isSilence(error)) throw error;
        });
      const reply = this.protocol ? undefined : await this.#find(request, options);
      return reply ?? (await this.#channels[this.protocol ?? "ntp"].request(request, options));
    } catch (error) {
      if (isSilence(error)) this.protocol = this.#forced;
      throw error;
    }
  }

  #find(request: ControlRequest, options: ControlOptions): Promise<Reply | undefined> {
    this.#racing = this.#race(request, options).finally(() => {
      this.#racing = undefined;
    });
    return this.#racing;
  }

  /** Gives mode 6's reply, or nothing if chrony has answered first. */
  #race(request: ControlRequest, options: ControlOptions): Promise<Reply | undefined> {
    const { ntp, chrony } = this.#channels;
    let timer: NodeJS.Timeout | undefined;
    return new Promise<Reply | undefined>((resolve, reject) => {
      let probe: Promise<void> | undefined;
      const settle = (protocol: Protocol, reply?: Reply): void => {
        this.protocol ??= protocol;
        resolve(this.protocol === "ntp" ? reply : undefined);
      };
      const askChrony = (): void => {
        probe = chrony.read("count", options).then(
          () => settle("chrony"),
          () => {},
        );
      };
      timer = setTimeout(askChrony, (this.#sharesPort ? SHARED_PORT_WAIT : HEAD_START) * 1000);
      ntp.request(request, options).then(
        (reply) => settle("ntp", reply),
        (error: unknown) => {
          clearTimeout(timer);
          if (this.protocol) return reject(error);
          if (error instanceof ControlError) this.protocol = "ntp";
          if (!probe && !this.#sharesPort && isSilence(error)) askChrony();
          if (!probe || !isSilence(error)) return reject(error);
          timer = setTimeout(reject, GRACE * 1000, error).unref();
          void probe.then(() => reject(error));
        },
      );
    }).finally(() => {
      clearTimeout(timer);
      // This ends the loser's retries.
      (this.protocol === "chrony" ? ntp : chrony).close();
    });
  }

  close(): void {
    this.#channels.ntp.close();
    this.#channels.chrony.close();
  }
}
