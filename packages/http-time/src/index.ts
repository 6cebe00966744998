// This runs in browsers, so it imports nothing. All times are milliseconds.

export interface NtpOptions {
  /** One of these two is needed. */
  t1EndpointUrl?: string;
  t1Endpoint?: { url: string | URL | Request; fetchOptions?: RequestInit; timeoutDuration?: number };
  /** When the server got the request. */
  t1CalcFn: (response: Response) => Promise<number | null> | number | null;
  /** When it sent the response. Default: the same time. */
  t2CalcFn?: (headers: Headers) => number | null;
  /** Default: 6. */
  maxSyncAttempts?: number;
  /** Default: 4. */
  requiredOkSyncAttempts?: number;
}

export interface NtpData {
  roundTripDelay: number;
  /** What to add to `Date.now()` to get the server's time. */
  clientOffset: number;
}

export interface NtpSync extends NtpData {
  /** The server's Unix time, now. */
  correctedDate: number;
}

const USUAL_TIMEOUT = 8000;

/** A Unix time in seconds or any finer unit, from September 2001 on, as whole milliseconds. */
export function convertUnixTimeFormatToMs(time: number | string | bigint): number | null {
  const digits = /^([1-9]\d{9,})(?:\.(\d*))?$/.exec(String(time))?.slice(1).join("");
  return digits ? Number(digits.padEnd(13, "0").slice(0, 13)) : null;
}

/** NTP's on-wire calculation (RFC 5905 section 8), over `fetch`. */
export class Ntp {
  readonly #options: NtpOptions;
  readonly #endpoint: NonNullable<NtpOptions["t1Endpoint"]>;
  readonly #attempts: number;
  readonly #required: number;

  constructor(options: NtpOptions) {
    const { t1EndpointUrl, t1Endpoint = { url: t1EndpointUrl ?? "" }, maxSyncAttempts = 6 } = options;
    const { requiredOkSyncAttempts = Math.min(4, maxSyncAttempts) } = options;
    if (!t1Endpoint.url) throw new TypeError("t1EndpointUrl or t1Endpoint is needed");
    if (typeof options.t1CalcFn !== "function") throw new TypeError("t1CalcFn is needed");
    if (
      !(
        requiredOkSyncAttempts >= 1 &&
        requiredOkSyncAttempts <= maxSyncAttempts &&
        Number.isFinite(maxSyncAttempts)
      )
    )
      throw new RangeError("requiredOkSyncAttempts must be from 1 to maxSyncAttempts");
    this.#options = options;
    this.#endpoint = t1Endpoint;
    this.#attempts = maxSyncAttempts;
    this.#required = requiredOkSyncAttempts;
  }

  async #measure(): Promise<NtpData> {
    const { url, fetchOptions, timeoutDuration = USUAL_TIMEOUT } = this.#endpoint;
    const over = new AbortController();
    const abort = (): void => over.abort(fetchOptions?.signal?.reason);
    const init = { cache: "no-store" as const, ...fetchOptions, signal: over.signal };
    fetchOptions?.signal?.throwIfAborted();
    fetchOptions?.signal?.addEventListener("abort", abort);
    const timer = setTimeout(
      () => over.abort(new Error(`no answer in ${timeoutDuration} ms`)),
      timeoutDuration,
    );
    try {
      // The trip is timed on the monotonic clock, which is finer and cannot be stepped.
      const start = performance.now();
      const response = await fetch(url, init);
      const [trip, t3] = [performance.now() - start, Date.now()];
      if (!response.ok) throw new Error(`the status is ${response.status}`);
      if (Number(response.headers.get("Age")) > 0) throw new Error("the answer comes from a cache");
      const t1 = await this.#options.t1CalcFn(response);
      const t2 = this.#options.t2CalcFn?.(response.headers) ?? t1;
      if (t1 === null || t2 === null || !Number.isFinite(t2 - t1))
        throw new Error("the answer holds no time");
      const roundTripDelay = Math.max(0, trip - (t2 - t1));
      return { roundTripDelay, clientOffset: t2 + roundTripDelay / 2 - t3 };
    } finally {
      clearTimeout(timer);
      fetchOptions?.signal?.removeEventListener("abort", abort);
    }
  }

  /** One request. */
  async generateData(): Promise<NtpData> {
    const { roundTripDelay, clientOffset } = await this.#measure();
    return { roundTripDelay: Math.round(roundTripDelay), clientOffset: Math.round(clientOffset) };
  }

  /** The quickest of several requests. It has the least room for error, and no connection set-up in it. */
  async sync(): Promise<NtpSync> {
    const samples: NtpData[] = [];
    let cause: unknown;
    for (let attempt = 0; attempt < this.#attempts && samples.length < this.#required; attempt += 1) {
      try {
        samples.push(await this.generateData());
      } catch (error) {
        cause = error;
      }
    }
    if (samples.length < this.#required)
      throw new Error(`${samples.length} requests succeeded, of the ${this.#required} needed: ${cause}`, {
        cause,
      });
    const best = samples.reduce((a, b) => (b.roundTripDelay <= a.roundTripDelay ? b : a));
    return { ...best, correctedDate: Date.now() + best.clientOffset };
  }
}

export default Ntp;
