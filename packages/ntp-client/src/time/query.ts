import type { NtsSession } from "@ntpkit/nts";
import {
  clientRequest,
  decodePacket,
  type Endpoint,
  findReplyProblem,
  HEADER,
  isLoopback,
  kissCode,
  type Measurement,
  Mode,
  measure,
  NTP_VERSION,
  offsetInEra,
  type Packet,
  type Seconds,
  type Timestamp,
  tryDecode,
} from "@ntpkit/packet";
import {
  type Key,
  listReadings,
  listSigningMethods,
  type SigningMethod,
  sign,
  verify,
} from "@ntpkit/symmetric";
import { clockPrecision, monotonicTime, randomNonce, systemTime } from "@ntpkit/system";
import { KissError, QueryError } from "../errors.js";
import { Connection } from "../transport/connection.js";
import { udpTransport } from "../transport/transport.js";
import { processRateLimiter } from "./rate-limiter.js";

export interface QueryOptions {
  readonly key?: Key | undefined;
  /** From a key exchange. */
  readonly nts?: NtsSession | undefined;
  readonly version?: number | undefined;
  /** Default: a random one. */
  readonly localPort?: number | undefined;
  /** Default: 5 s. */
  readonly timeout?: Seconds | undefined;
  readonly signal?: AbortSignal | undefined;
  /**
   * Whether to delay a request to stay within servers' default rate limits. `timeout` excludes that delay.
   * Default: true, except on loopback, which stock configurations do not limit.
   */
  readonly pace?: boolean | undefined;
  /** With `pace`, how many requests may be sent 2 s apart before the rate drops to one every 8 s. */
  readonly burst?: number | undefined;
  /** Called when the first request has to wait for the rate limit. */
  onHeld?(): void;
  /** Called as each request is sent. */
  onSent?(): void;
  /** Called with the reply of a server that is not synchronised. The query still fails. */
  onUnsynchronised?(reading: TimeReading): void;
}

export interface TimeReading extends Measurement {
  readonly endpoint: Endpoint;
  /** The true offset from the server's reference is within this of `offset`. */
  readonly error: Seconds;
  readonly arrivedAt: Timestamp;
  readonly reply: Packet;
}

/** Servers rate-limit clients that ask more often. */
export const RETRY_INTERVAL: Seconds = 2.05;

function retryWaits(timeout: Seconds): Seconds[] {
  const tries = Math.ceil(timeout / RETRY_INTERVAL);
  return Array.from({ length: tries }, (_, index) =>
    Math.min(RETRY_INTERVAL, timeout - index * RETRY_INTERVAL),
  );
}

/** Long enough for most servers to have answered the first signing method, so that they are never sent another. */
const NEXT_METHOD_DELAY: Seconds = 0.5;

/** Splits one attempt's wait in two, for two signing methods. */
function splitWait(wait: Seconds): Seconds[] {
  const first = Math.min(NEXT_METHOD_DELAY, wait / 2);
  return [first, wait - first];
}

/** Throws a {@link QueryError} unless the reply carries a time that may be used. */
export function checkReply(reply: Packet, key: Key | undefined): void {
  if (key && !verify(reply.mac, key)) {
    throw new QueryError(
      "authentication",
      `did not sign its reply with our key ${key.id}; check that both key files have the same key, and that the server's trustedkey line lists it`,
    );
  }
  const kiss = kissCode(reply);
  if (kiss) throw new KissError(kiss, 2 ** reply.poll);
  const problem = findReplyProblem(reply);
  if (problem === "unsynchronised") throw new QueryError("unsynchronised", "is not synchronised");
  if (problem) throw new QueryError("bad-reply", "sent a reply without a usable time");
}

/** Queries one address for the time. Throws a {@link QueryError}. */
export async function queryEndpoint(endpoint: Endpoint, options: QueryOptions = {}): Promise<TimeReading> {
  let lastNtsProblem: string | undefined;
  const { key, nts, timeout = 5, signal, pace = !isLoopback(endpoint.address) } = options;
  const sentAtByNonce = new Map<Timestamp, Timestamp>();
  const precision = clockPrecision();
  const methods = key ? listSigningMethods(key, options.version ?? NTP_VERSION) : [];
  const methodByNonce = new Map<Timestamp, SigningMethod>();
  const unrefusedReadings = new Set(key && listReadings(key));

  function authenticate(request: Uint8Array, method: SigningMethod | undefined): Uint8Array | undefined {
    if (nts) return nts.seal(request);
    return method ? sign(request, method.key, method.form) : request;
  }

  function send(): Uint8Array {
    const nonce = randomNonce();
    const request = HEADER.encode(clientRequest(nonce, 0, options.version));
    const method = methods[sentAtByNonce.size % methods.length];
    if (method) methodByNonce.set(nonce, method);
    const datagram = authenticate(request, method);
    if (!datagram) throw timedOut();
    options.onSent?.();
    sentAtByNonce.set(nonce, systemTime());
    return datagram;
  }

  function receive(datagram: Uint8Array): TimeReading | undefined {
    const arrivedAt = systemTime();
    const reply = tryDecode(decodePacket, datagram);
    const sentAt = reply && sentAtByNonce.get(reply.originTime);
    if (reply?.mode !== Mode.server || sentAt === undefined) return undefined;
    if (pace) processRateLimiter().recordReply(endpoint, monotonicTime());
    // A forged reply must not end the wait for the real one.
    const ntsProblem = nts?.checkReply(reply, datagram);
    lastNtsProblem = ntsProblem ?? lastNtsProblem;
    if (ntsProblem) return undefined;
    // A server may refuse the full digest, or one reading of the key, and still answer another method.
    const method = methodByNonce.get(reply.originTime);
    if (method && !verify(reply.mac, method.key)) {
      if (method.form === "truncated") unrefusedReadings.delete(method.key);
      if (unrefusedReadings.size > 0) return undefined;
    }
    const sample = measure(sentAt, reply, arrivedAt, precision);
    const error = (sample.delay + reply.rootDelay) / 2 + sample.dispersion + reply.rootDispersion;
    const reading = {
      ...sample,
      offset: offsetInEra(sample.offset, arrivedAt),
      error,
      endpoint,
      arrivedAt,
      reply,
    };
    try {
      checkReply(reply, key);
    } catch (failure) {
      if (failure instanceof QueryError && failure.code === "unsynchronised")
        options.onUnsynchronised?.(reading);
      throw failure;
    }
    return reading;
  }

  const timedOut = (): QueryError =>
    lastNtsProblem
      ? new QueryError("authentication", `NTS failed: ${lastNtsProblem}`)
      : new QueryError(
          "timeout",
          `no answer in ${timeout} s${key ? `; some servers ignore requests that are signed with a key they do not have` : ""}`,
        );

  // Attempts take the signing methods in turn. Without pacing, or with a short timeout, each attempt sends two.
  const sendsBothAtOnce = methods.length > 1 && (!pace || timeout < RETRY_INTERVAL + NEXT_METHOD_DELAY);
  const waits = sendsBothAtOnce ? retryWaits(timeout).flatMap(splitWait) : retryWaits(timeout);
  function hold(attempt: number): Seconds {
    if (!pace || (sendsBothAtOnce && attempt % 2 === 1)) return 0;
    const wait = processRateLimiter().take(endpoint, monotonicTime(), options.burst);
    if (wait > 0 && attempt === 0) options.onHeld?.();
    return wait;
  }
  const connection = new Connection(udpTransport(endpoint, options.localPort));
  try {
    const reading = await connection.exchange({ waits, hold, send, receive, timedOut }, signal);
    // Yield, so that pending replies from other servers are timestamped before any more work is done.
    await new Promise((resolve) => setImmediate(resolve));
    return reading;
  } finally {
    connection.close();
  }
}
