import { VERSION } from "@ntpkit/command-line";
import { socketLookup as lookup, withoutFinalDot } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { preciseUnixTime } from "@ntpkit/system";
import { type Dispatcher, EnvHttpProxyAgent } from "undici";
import type { Options } from "./options.js";

/** One HTTP request and its response. The times are Unix times on the local clock. */
export interface Exchange {
  /** When the request was sent, which is after the connection was set up. */
  readonly sentAt: Seconds;
  readonly arrivedAt: Seconds;
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}

/** A response body is read only so that the connection can be reused. A longer body aborts the request. */
const MAX_BODY_BYTES = 1 << 20;
/** An idle connection is kept open for the interval between requests, up to this limit, plus the margin. */
const MAX_KEEP_ALIVE_MS = 60_000;
const KEEP_ALIVE_MARGIN_MS = 4000;

function authorizationHeader({ username, password }: URL): { authorization?: string } {
  const { unescape: decode } = process.getBuiltinModule("node:querystring");
  return username
    ? { authorization: `Basic ${Buffer.from(decode(`${username}:${password}`)).toString("base64")}` }
    : {};
}

/** Reads a proxy's URL from an environment variable. As in curl, a bare host:port is accepted. */
function readProxyUrl(variable: string): string {
  const text = process.env[variable] ?? process.env[variable.toUpperCase()] ?? "";
  const url = text === "" || text.includes("://") ? text : `http://${text}`;
  if (url !== "" && !URL.canParse(url)) throw new Error(`$${variable} is not a URL`);
  return url;
}

/** `servername` replaces the URL's host in SNI. */
function createAgent(options: Options, servername?: string): Dispatcher {
  const { insecure, http2: allowH2 = false, timeout, interval } = options;
  const tls = { rejectUnauthorized: !insecure, allowH2, timeout, lookup, ...(servername && { servername }) };
  return new EnvHttpProxyAgent({
    httpProxy: readProxyUrl("http_proxy"),
    httpsProxy: readProxyUrl("https_proxy"),
    proxyTunnel: false,
    connect: tls,
    requestTls: tls,
    proxyTls: { timeout, lookup },
    allowH2,
    keepAliveTimeout: Math.min(interval, MAX_KEEP_ALIVE_MS) + KEEP_ALIVE_MARGIN_MS,
  });
}

/** Makes timestamped HTTP requests over persistent connections. */
export class HttpClient {
  readonly #agent: Dispatcher;
  /** undici would send a host's final dot in SNI, so each such host has an agent of its own. */
  readonly #agentsByHost = new Map<string, Dispatcher>();

  constructor(private readonly options: Options) {
    this.#agent = createAgent(options);
  }

  #agentFor({ hostname }: URL): Dispatcher {
    if (!hostname.endsWith(".")) return this.#agent;
    const agent = this.#agentsByHost.get(hostname) ?? createAgent(this.options, withoutFinalDot(hostname));
    this.#agentsByHost.set(hostname, agent);
    return agent;
  }

  request(url: URL): Promise<Exchange> {
    const { method, timeout, userAgent = `htpdate/${VERSION}` } = this.options;
    const headers = {
      "user-agent": userAgent,
      "cache-control": "no-cache",
      pragma: "no-cache",
      ...authorizationHeader(url),
    };
    return new Promise((resolve, reject) => {
      let sentAt = 0;
      let bodyBytes = 0;
      let isFinished = false;
      let result: Exchange | undefined;
      let request: Dispatcher.DispatchController | undefined;
      const finish = (error?: Error): void => {
        clearTimeout(timer);
        isFinished = true;
        if (result) resolve(result);
        else reject(error);
      };
      const abort = (): void => {
        const error = new Error(`no response within ${timeout} ms`);
        finish(error);
        request?.abort(error);
      };
      const timer = setTimeout(abort, timeout);
      this.#agentFor(url).dispatch(
        // Without `reset: false`, undici closes the connection after each HEAD request.
        {
          origin: url.origin,
          path: url.pathname + url.search,
          method: method.toUpperCase(),
          headers,
          reset: false,
        },
        {
          onRequestStart(controller) {
            request = controller;
            sentAt = preciseUnixTime();
            if (isFinished) abort();
          },
          onResponseStart(_, status, headers) {
            result = { sentAt, arrivedAt: preciseUnixTime(), status, headers };
          },
          onResponseData(_, chunk) {
            bodyBytes += chunk.length;
            if (bodyBytes > MAX_BODY_BYTES) abort();
          },
          onResponseEnd: () => finish(),
          onResponseError: (_, error) => finish(error),
        },
      );
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#agent, ...this.#agentsByHost.values()].map((agent) => agent.destroy()));
  }
}
