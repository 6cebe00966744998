// This module runs in browsers, so it imports nothing. All times are milliseconds.

export interface NtpOptions {
  /** Either this or `t1Endpoint` is required. */
  t1EndpointUrl?: string;
  t1Endpoint?: { url: string | URL | Request; fetchOptions?: RequestInit; timeoutDuration?: number };
  /** Returns the time at which the server received the request. */
  t1CalcFn: (response: Response) => Promise<number | null> | number | null;
  /** Returns the time at which the server sent the response. Default: the result of `t1CalcFn`. */
  t2CalcFn?: (headers: Headers) => number | null;
  /** The maximum number of requests that `sync` makes. Default: 6. */
  maxSyncAttempts?: number;
  /** The number of successful requests that `sync` needs. Default: 4. */
  requiredOkSyncAttempts?: number;
}

/** The constructor's options. An endpoint that answers as `timeHandler` does needs no `t1CalcFn`. */
export type NtpInit = Omit<NtpOptions, "t1CalcFn"> & Partial<Pick<NtpOptions, "t1CalcFn">>;

export interface NtpData {
  roundTripDelay: number;
  /** The amount to add to `Date.now()` to get the server's time. */
  clientOffset: number;
}

export interface NtpSync extends NtpData {
  /** The server's current Unix time. */
  correctedDate: number;
}

const DEFAULT_TIMEOUT_MS = 8000;

/**
 * Converts a Unix time in seconds or any finer unit to whole milliseconds. It must be from September 2001 or
 * later.
 */
export function convertUnixTimeFormatToMs(time: number | string | bigint): number | null {
  const digits = /^([1-9]\d{9,})(?:\.(\d*))?$/.exec(String(time))?.slice(1).join("");
  return digits ? Number(digits.padEnd(13, "0").slice(0, 13)) : null;
}

/** Reads the response of `timeHandler`. Without its header, the unit is not known to be microseconds. */
async function readHandlerTime(response: Response): Promise<number | null> {
  const text = await response.text();
  let time: unknown;
  try {
    time = JSON.parse(text).req_received_time;
  } catch {
    // The error below covers a body that is not a JSON object.
  }
  if (typeof time !== "number")
    throw new Error("the response has no req_received_time; serve timeHandler there, or pass a t1CalcFn");
  const isMicroseconds = response.headers.get("Response-Timing")?.startsWith(`t=${time} `);
  return isMicroseconds ? Math.floor(time / 1000) : convertUnixTimeFormatToMs(time);
}

/** NTP's on-wire calculation (RFC 5905 section 8), over `fetch`. */
export class Ntp {
  readonly #options: NtpInit;
  readonly #endpoint: NonNullable<NtpOptions["t1Endpoint"]>;
  readonly #maxAttempts: number;
  readonly #requiredSamples: number;

  constructor(options: NtpInit) {
    const { t1EndpointUrl, t1Endpoint = { url: t1EndpointUrl ?? "" }, maxSyncAttempts = 6 } = options;
    const { requiredOkSyncAttempts = Math.min(4, maxSyncAttempts) } = options;
    if (!t1Endpoint.url) throw new TypeError("t1EndpointUrl or t1Endpoint is required");
    if (options.t1CalcFn !== undefined && typeof options.t1CalcFn !== "function")
      throw new TypeError("t1CalcFn must be a function");
    const hasValidCounts =
      requiredOkSyncAttempts >= 1 &&
      requiredOkSyncAttempts <= maxSyncAttempts &&
      Number.isFinite(maxSyncAttempts);
    if (!hasValidCounts) throw new RangeError("requiredOkSyncAttempts must be from 1 to maxSyncAttempts");
    this.#options = options;
    this.#endpoint = t1Endpoint;
    this.#maxAttempts = maxSyncAttempts;
    this.#requiredSamples = requiredOkSyncAttempts;
  }

  async #measure(): Promise<NtpData> {
    const { url, fetchOptions, timeoutDuration = DEFAULT_TIMEOUT_MS } = this.#endpoint;
    const controller = new AbortController();
    const abort = (): void => controller.abort(fetchOptions?.signal?.reason);
    const init = { cache: "no-store" as const, ...fetchOptions, signal: controller.signal };
    fetchOptions?.signal?.throwIfAborted();
    fetchOptions?.signal?.addEventListener("abort", abort);
    const timer = setTimeout(
      () => controller.abort(new Error(`no response within ${timeoutDuration} ms`)),
      timeoutDuration,
    );
    try {
      // The round trip is timed on the monotonic clock, which has a higher resolution and cannot be stepped.
      const start = performance.now();
      const response = await fetch(url, init);
      const elapsed = performance.now() - start;
      const t3 = Date.now();
      if (!response.ok) throw new Error(`the response has HTTP status ${response.status}`);
      if (Number(response.headers.get("Age")) > 0) throw new Error("the response comes from a cache");
      const t1 = await (this.#options.t1CalcFn
        ? this.#options.t1CalcFn(response)
        : readHandlerTime(response));
      const t2 = this.#options.t2CalcFn?.(response.headers) ?? t1;
      if (t1 === null || t2 === null || !Number.isFinite(t2 - t1))
        throw new Error("the response contains no time");
      const roundTripDelay = Math.max(0, elapsed - (t2 - t1));
      return { roundTripDelay, clientOffset: t2 + roundTripDelay / 2 - t3 };
    } finally {
      clearTimeout(timer);
      fetchOptions?.signal?.removeEventListener("abort", abort);
    }
  }

  /** Measures the offset with a single request. */
  async generateData(): Promise<NtpData> {
    const { roundTripDelay, clientOffset } = await this.#measure();
    return { roundTripDelay: Math.round(roundTripDelay), clientOffset: Math.round(clientOffset) };
  }

  /**
   * Makes several requests, and uses the one with the shortest round trip. That request has the smallest
   * error bound, and does not include connection setup.
   */
  async sync(): Promise<NtpSync> {
    const samples: NtpData[] = [];
    let cause: unknown;
    for (
      let attempt = 0;
      attempt < this.#maxAttempts && samples.length < this.#requiredSamples;
      attempt += 1
    ) {
      try {
        samples.push(await this.generateData());
      } catch (error) {
        cause = error;
      }
    }
    if (samples.length < this.#requiredSamples)
      throw new Error(
        `${samples.length} requests succeeded, of the ${this.#requiredSamples} needed: ${cause}`,
        {
          cause,
        },
      );
    const best = samples.reduce((a, b) => (b.roundTripDelay <= a.roundTripDelay ? b : a));
    return { ...best, correctedDate: Date.now() + best.clientOffset };
  }
}

export default Ntp;
