import { setTimeout as sleep } from "node:timers/promises";
import type { Claim } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";
import { preciseUnixTime } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import type { Options } from "./options.js";
import { shownUrl } from "./options.js";
import type { Exchange, Requester } from "./requester.js";
import { parseHttpDate, SecondHunt } from "./second-hunt.js";

export interface Site {
  readonly url: string;
  readonly samples: number;
  /** One of these two is there. */
  readonly claim?: Claim | undefined;
  readonly failure?: string | undefined;
}

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
/** A proxy may have made these itself, with its own clock. */
const PROXY_STATUSES = [407, 502, 503, 504];

/** The server's time, or why the answer has none. */
function dateOf({ status, headers: { age, date } }: Exchange): Seconds | string {
  if (age !== undefined) return "its answers come from a cache";
  if (PROXY_STATUSES.includes(status)) return `the status is ${status}`;
  return parseHttpDate(String(date)) ?? "it sends no usable Date header";
}

function explain(error: unknown): string {
  const cause = error instanceof AggregateError ? error.errors[0] : error;
  const code = errorCode(cause) ?? "";
  if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code))
    return "it does not speak TLS; for plain HTTP, write http://";
  const isCertificate = /CERT|UNABLE_TO/.test(code);
  return describeError(cause).trim() + (isCertificate ? "; -k accepts any certificate" : "");
}

/** Measures one site. It never throws. */
export async function measureSite(
  first: URL,
  requester: Requester,
  options: Options,
  note: (message: string) => void,
): Promise<Site> {
  const [hunt, interval] = [new SecondHunt(), options.interval / 1000];
  let [url, redirects] = [first, 0];
  let failure: string | undefined;

  async function request(retries: number): Promise<Exchange> {
    const exchange = await requester.exchange(url).catch(async (error: unknown) => {
      if (retries === 0) throw error;
      note(`${shownUrl(url)}: ${explain(error)}; trying again`);
      await sleep(options.interval);
    });
    if (!exchange) return request(retries - 1);
    const { location } = exchange.headers;
    if (!options.redirect || !REDIRECTS.includes(exchange.status) || typeof location !== "string")
      return exchange;
    const next = new URL(location, url);
    if (++redirects > MOST_REDIRECTS) throw new Error(`it redirects more than ${MOST_REDIRECTS} times`);
    if (next.protocol !== "https:" && next.protocol !== url.protocol)
      throw new Error(`it redirects from ${url.protocol} to ${next.protocol}`);
    url = next;
    return request(retries);
  }

  try {
    // How long it takes to get a request out: most, where each needs a new connection.
    let [earliest, preparation] = [0, 0];
    for (let index = 0; index < options.count; index += 1) {
      const start = hunt.nextDeparture(Math.max(earliest, preciseUnixTime() + preparation)) - preparation;
      if (index > 0) await sleep(1000 * Math.max(0, Math.min(start - preciseUnixTime(), interval + 1)));
      const exchange = await request(options.retry);
      const { sentAt, arrivedAt, status, headers } = exchange;
      const date = dateOf(exchange);
      if (typeof date === "string") failure = date;
      else hunt.add(sentAt, date, arrivedAt);
      note(
        `${shownUrl(url)}: status ${status} in ${((arrivedAt - sentAt) * 1000).toFixed(1)} ms, ${typeof date === "string" ? date : headers.date}`,
      );
      preparation =
        index > 0 || headers.connection === "close" ? Math.max(0, Math.min(sentAt - start, 1)) : 0;
      earliest = sentAt + interval + preparation;
    }
  } catch (error) {
    failure = explain(error);
  }
  const { result: claim, samples } = hunt;
  return {
    url: shownUrl(first),
    samples,
    claim,
    failure: claim ? undefined : samples > 0 ? "its answers contradict each other" : failure,
  };
}
