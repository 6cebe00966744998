import { setTimeout as sleep } from "node:timers/promises";
import { chosenFamily } from "@ntpkit/command-line";
import {
  hearBroadcast,
  KissError,
  QueryError,
  queryHost,
  readAuthorities,
  resolveWithin,
} from "@ntpkit/ntp-client";
import type { Endpoint, Instant, Seconds, Target } from "@ntpkit/packet";
import { formatEndpoint, NTP_PORT } from "@ntpkit/packet";
import { type Key, readKey } from "@ntpkit/symmetric";
import { monotonicTime } from "@ntpkit/system";
import { formatProblem } from "@ntpkit/text";
import { KodHistory } from "./kod-history.js";
import type { Options } from "./options.js";
import type { Reading } from "./reading-line.js";
import type { Report } from "./report.js";

const UNICAST_TIMEOUT: Seconds = 5;
/** A little more than the usual 64 s between broadcasts. */
const BROADCAST_TIMEOUT: Seconds = 68;
const FOLLOW_UP_TIMEOUT: Seconds = 1;

/** The ways of getting one reading. Each throws a {@link QueryError}. */
export class Inquiry {
  readonly #history: KodHistory;
  readonly #key: Key | undefined;
  readonly #ca: string | undefined;
  #nextTurn: Instant = 0;

  constructor(
    private readonly options: Options,
    private readonly report: Report,
    private readonly signal: AbortSignal,
  ) {
    const { authentication, keyfile, kod, ca } = options;
    this.#key =
      authentication === undefined
        ? undefined
        : readKey(keyfile, authentication, (problem) => report.warn(formatProblem(problem)));
    this.#ca = ca && readAuthorities(ca);
    this.#history = new KodHistory(kod, report.warn);
  }

  resolve(target: Target): Promise<Endpoint[]> {
    const { options, signal } = this;
    return resolveWithin(target, {
      family: chosenFamily(options),
      timeout: options.timeout ?? UNICAST_TIMEOUT,
      signal,
    });
  }

  async ask(
    name: string,
    endpoints: readonly Endpoint[],
    timeout = this.options.timeout ?? UNICAST_TIMEOUT,
  ): Promise<Reading> {
    const { options, signal, report } = this;
    const allowed = endpoints.filter((endpoint) => !this.#history.forbids(endpoint));
    if (allowed.length === 0)
      throw new QueryError("kiss", `skipped, because of its Kiss-o'-Death in ${options.kod}`);
    const wait = Math.max(0, this.#nextTurn - monotonicTime());
    this.#nextTurn = monotonicTime() + wait + options.gap / 1000;
    if (wait > 0) await sleep(wait * 1000, undefined, { signal: AbortSignal.any([signal]) });
    report.debug(`asking ${allowed.map(formatEndpoint).join(", then ")}`);
    return queryHost(allowed, {
      key: this.#key,
      nts: options.nts ? { name, ca: this.#ca } : undefined,
      version: options.ntpversion,
      localPort: options.usereservedport ? NTP_PORT : undefined,
      timeout,
      signal,
      onFailure: (endpoint, error) => {
        report.debug(`${formatEndpoint(endpoint)}: ${error.message}`);
        if (error instanceof KissError) this.#history.record(endpoint, error.kiss);
      },
    });
  }

  /** A broadcast may be late or replayed, so its server is then asked, and that answer is preferred. */
  async listen(endpoint: Endpoint): Promise<Reading> {
    const { options, signal } = this;
    this.report.debug(`listening on ${formatEndpoint(endpoint)}`);
    const heard = await hearBroadcast(endpoint, {
      key: this.#key,
      timeout: options.timeout ?? BROADCAST_TIMEOUT,
      signal: AbortSignal.any([signal]),
    });
    return this.ask(heard.endpoint.address, [heard.endpoint], FOLLOW_UP_TIMEOUT).catch(() => heard);
  }
}
