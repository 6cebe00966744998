import { VERSION } from "@ntpkit/command-line";
import { socketLookup as lookup } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { preciseUnixTime } from "@ntpkit/system";
import { type Dispatcher, EnvHttpProxyAgent } from "undici";
import type { Options } from "./options.js";

/** One request's outcome. Times are our clock's Unix time. */
export interface Exchange {
  /** When the connection was ready, and the request left. */
  readonly sentAt: Seconds;
  readonly arrivedAt: Seconds;
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}

/** A body is read only so that its connection can be used again. */
const MOST_BODY_BYTES = 1 << 20;

function credentials({ username, password }: URL): { authorization?: string } {
  const { unescape: decode } = process.getBuiltinModule("node:querystring");
  return username
    ? { authorization: `Basic ${Buffer.from(decode(`${username}:${password}`)).toString("base64")}` }
    : {};
}

/** As curl reads them: a bare host:port will do. */
function proxyFrom(variable: string): string {
  const text = process.env[variable] ?? process.env[variable.toUpperCase()] ?? "";
  const whole = text === "" || text.includes("://") ? text : `http://${text}`;
  if (whole !== "" && !URL.canParse(whole)) throw new Error(`$${variable} is not a URL`);
  return whole;
}

/** Timed requests, over connections that are kept. */
export class Requester {
  readonly #agent: Dispatcher;

  constructor(private readonly options: Options) {
    const { insecure, http2: allowH2 = false, timeout, interval } = options;
    const tls = { rejectUnauthorized: !insecure, allowH2, timeout, lookup };
    this.#agent = new EnvHttpProxyAgent({
      httpProxy: proxyFrom("http_proxy"),
      httpsProxy: proxyFrom("https_proxy"),
      proxyTunnel: false,
      connect: tls,
      requestTls: tls,
      proxyTls: { timeout, lookup },
      allowH2,
      keepAliveTimeout: Math.min(interval, 60_000) + 4000,
    });
  }

  exchange(url: URL): Promise<Exchange> {
    const { method, timeout, userAgent = `htpdate/${VERSION}` } = this.options;
    const headers = {
      "user-agent": userAgent,
      "cache-control": "no-cache",
      pragma: "no-cache",
      ...credentials(url),
    };
    return new Promise((resolve, reject) => {
      let [sentAt, bytes, isOver] = [0, 0, false];
      let result: Exchange | undefined;
      let request: Dispatcher.DispatchController | undefined;
      const finish = (error?: Error): void => {
        clearTimeout(timer);
        isOver = true;
        if (result) resolve(result);
        else reject(error);
      };
      const giveUp = (): void => {
        const error = new Error(`no answer in ${timeout} ms`);
        finish(error);
        request?.abort(error);
      };
      const timer = setTimeout(giveUp, timeout);
      this.#agent.dispatch(
        // Without `reset`, undici closes the connection after each HEAD.
        {
          origin: url.origin,
          path: url.pathname + url.search,
          method: method.toUpperCase(),
          headers,
          reset: false,
        },
        {
          onRequestStart(controller) {
            [request, sentAt] = [controller, preciseUnixTime()];
            if (isOver) giveUp();
          },
          onResponseStart(_, status, headers) {
            result = { sentAt, arrivedAt: preciseUnixTime(), status, headers };
          },
          onResponseData(_, chunk) {
            bytes += chunk.length;
            if (bytes > MOST_BODY_BYTES) giveUp();
          },
          onResponseEnd: () => finish(),
          onResponseError: (_, error) => finish(error),
        },
      );
    });
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
