import { CommandError, type Context } from "@ntpkit/cli";
import { ControlChannel, DaemonClient, resolveTarget, reverseNames } from "@ntpkit/client";
import type { Association, Variable } from "@ntpkit/mode6";
import {
  type Address,
  type Endpoint,
  type Family,
  formatTarget,
  isUnspecified,
  parseTarget,
  referenceClockOf,
  type Seconds,
} from "@ntpkit/packet";
import { Credentials } from "./credentials.js";
import { Names } from "./format/names.js";
import { traceText } from "./format/trace.js";
import type { Options, RefidStyle } from "./options.js";

/** A host could not be opened. `cause` says why. */
export class HostError extends Error {
  override readonly name = "HostError";

  constructor(
    readonly host: string,
    cause: unknown,
  ) {
    super(host, { cause });
  }
}

/** Everything that one command leaves for the next. */
export class Session {
  finished = false;
  timeout: Seconds = 5;
  /** Classic ntpq keeps and shows this, though mode 6 has no timestamp to add it to. */
  delay: Seconds = 0.02;
  version = 2;
  raw = false;
  alwaysSign = false;
  showNames: boolean;
  refidStyle: RefidStyle;
  debug: number;
  variableList: Variable[] = [];
  /** From the last listing. `&N` counts in it. */
  associations: readonly Association[] = [];
  hostName: string | null = null;
  readonly credentials: Credentials;
  #channel: ControlChannel | undefined;

  /** `hosts` are those on the command line. */
  constructor(
    readonly options: Options,
    readonly family: Family | undefined,
    readonly hosts: readonly string[],
  ) {
    this.showNames = !options.numeric;
    this.refidStyle = options.refid ?? "ipv4";
    this.debug = options.setDebugLevel ?? options.debugLevel ?? 0;
    this.credentials = new Credentials(options.authentication ?? 0, options.keyfile);
  }

  /** With several hosts, this opens each line that tells of one. */
  get serverPrefix(): string {
    return this.hosts.length > 1 ? `server=${this.hostName} ` : "";
  }

  get endpoint(): Endpoint {
    const endpoint = this.#channel?.endpoint;
    if (!endpoint) throw new CommandError("No host open, use `host' command");
    return endpoint;
  }

  /** On failure the current host stays. */
  async open(host: string, family = this.family): Promise<void> {
    const target = parseTarget(host);
    const endpoints = await resolveTarget(target, family).catch((error: unknown) => {
      throw new HostError(formatTarget(target), error);
    });
    this.close();
    this.#channel = new ControlChannel(endpoints);
    this.hostName = formatTarget(target);
    this.associations = [];
  }

  close(): void {
    this.#channel?.close();
  }

  async daemon(context: Context, { signed = false } = {}): Promise<DaemonClient> {
    if (!this.#channel) throw new CommandError("No host open, use `host' command");
    return new DaemonClient(this.#channel, {
      timeout: this.timeout,
      version: this.version,
      key: signed || this.alwaysSign ? await this.credentials.key(context) : undefined,
      signal: context.signal,
      trace:
        this.debug > 0
          ? (direction, datagram) => context.note(traceText(direction, datagram, this.debug))
          : undefined,
    });
  }

  async listAssociations(context: Context): Promise<readonly Association[]> {
    this.associations = await (await this.daemon(context)).readAssociations();
    return this.associations;
  }

  async knownAssociations(context: Context): Promise<readonly Association[]> {
    return this.associations.length > 0 ? this.associations : this.listAssociations(context);
  }

  /** Looks up all the addresses at once, unless names are off. */
  async namesOf(addresses: readonly (Address | undefined)[], { signal }: Context): Promise<Names> {
    if (!this.showNames) return new Names(undefined);
    const hosts = addresses
      .filter((address) => address !== undefined)
      .filter((address) => !isUnspecified(address) && !referenceClockOf(address));
    return new Names(await reverseNames(hosts, { signal }));
  }
}
