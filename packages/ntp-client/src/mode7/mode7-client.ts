import {
  decodeItems,
  decodeMessage,
  ErrorCode,
  encodeRequest,
  Implementation,
  type Message,
  REQUEST_SIZES,
  REQUESTS,
  Reassembly,
  type ReplyItem,
  type RequestDefinition,
  type RequestItem,
  type RequestName,
} from "@ntpkit/mode7";
import { addSeconds, type Endpoint, type Seconds, tryDecode } from "@ntpkit/packet";
import { digestBytes, type Key, sign } from "@ntpkit/symmetric";
import { systemTime } from "@ntpkit/system";
import { tryEndpoints } from "../dns/resolve.js";
import { Mode7Error, QueryError } from "../errors.js";
import { Connection } from "../transport/connection.js";
import { udpTransport } from "../transport/transport.js";

export interface Mode7Options {
  /** A request times out after this. */
  readonly timeout: Seconds;
  /** Added to a signed request's time, for a daemon whose clock differs from ours. */
  readonly delay: Seconds;
  readonly key?: Key | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly trace?: ((direction: "sent" | "received", message: Message) => void) | undefined;
}

/** One encoding of a request. Older daemons need other sizes and implementation numbers. */
interface Encoding extends Pick<Message, "implementation" | "code" | "itemSize" | "items"> {
  readonly size: number;
}

/** The wait after each attempt at a read, as a fraction of the timeout. A write is sent once, because a daemon may treat a second copy as a replay. */
const READ_WAITS = [0.2, 0.3, 0.5];

/** The encodings to try, from the newest daemon's to the oldest's. */
function listEncodings(
  { code, requestLayouts, isSigned }: RequestDefinition,
  values: readonly object[],
): Encoding[] {
  const dialects = [
    { implementation: Implementation.wide, size: REQUEST_SIZES[0] },
    ...REQUEST_SIZES.map((size) => ({ implementation: Implementation.narrow, size })),
  ];
  return dialects.flatMap((dialect) =>
    requestLayouts.flatMap(({ sizes, encode }) => {
      const isWide = dialect.implementation === Implementation.wide;
      const items = values.map((value) => encode(value, isWide));
      const itemSize = sizes[isWide ? 1 : 0];
      const fits = values.length * itemSize + (isSigned ? 16 : 8) <= dialect.size;
      return fits && items.every((each) => each !== undefined) ? [{ ...dialect, code, itemSize, items }] : [];
    }),
  );
}

/** Mode 7 requests to one daemon. */
export class Mode7Client {
  constructor(
    private readonly endpoints: readonly Endpoint[],
    private readonly options: Mode7Options,
  ) {}

  /** If the daemon refuses the start of a long secret, it has changed nothing, and the whole secret is tried. */
  async request<Name extends RequestName>(
    name: Name,
    values: readonly Partial<RequestItem<Name>>[] = [],
  ): Promise<ReplyItem<Name>[]> {
    const { key } = this.options;
    try {
      return await this.#requestWithKey(name, values, key);
    } catch (error) {
      if (!key?.whole || !Mode7Error.is(error, ErrorCode.permission)) throw error;
      return this.#requestWithKey(name, values, key.whole);
    }
  }

  /** Falls back to older encodings while the daemon reports an unknown implementation or format. */
  async #requestWithKey<Name extends RequestName>(
    name: Name,
    values: readonly Partial<RequestItem<Name>>[],
    key: Key | undefined,
  ): Promise<ReplyItem<Name>[]> {
    const kind: RequestDefinition = REQUESTS[name];
    let failure: unknown = new QueryError("bad-request", "the request is too long for mode 7");
    for (const encoding of listEncodings(kind, values)) {
      try {
        const { itemSize, items } = await tryEndpoints(this.endpoints, (endpoint) =>
          this.#exchange(endpoint, encoding, kind.isSigned ? key : undefined),
        );
        const decoded = items.length === 0 ? [] : decodeItems(kind.replyLayouts, itemSize, items);
        if (!decoded)
          throw new QueryError(
            "bad-reply",
            `sent items of ${itemSize} bytes, which is not a known size for this reply`,
          );
        return decoded as ReplyItem<Name>[];
      } catch (error) {
        if (!Mode7Error.is(error, ErrorCode.implementation) && !Mode7Error.is(error, ErrorCode.format))
          throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** Replies carry no request ID, so each attempt uses its own port, and their fragments never mix. */
  async #exchange(
    endpoint: Endpoint,
    encoding: Encoding,
    key: Key | undefined,
  ): Promise<Pick<Message, "itemSize" | "items">> {
    const { timeout, delay, signal, trace } = this.options;
    const connections: Connection[] = [];
    let hasFragments = false;
    let remaining = timeout;
    const attempt = (wait: Seconds): Promise<Pick<Message, "itemSize" | "items">> => {
      const connection = new Connection(udpTransport(endpoint));
      const reassembly = new Reassembly();
      connections.push(connection);
      const send = (): Uint8Array => {
        const signer = key && {
          time: addSeconds(systemTime(), delay),
          digestBytes: digestBytes(key.algorithm),
          sign: (bytes: Uint8Array) => sign(bytes, key),
        };
        const datagram = encodeRequest(encoding, encoding.size, signer);
        trace?.("sent", decodeMessage(datagram));
        return datagram;
      };
      const receive = (datagram: Uint8Array): ReturnType<Reassembly["add"]> => {
        const fragment = tryDecode(decodeMessage, datagram);
        if (
          !fragment?.response ||
          fragment.code !== encoding.code ||
          fragment.implementation !== encoding.implementation
        )
          return undefined;
        trace?.("received", fragment);
        if (fragment.error !== ErrorCode.none) throw new Mode7Error(fragment.error);
        hasFragments = true;
        return reassembly.add(fragment);
      };
      const timedOut = (): QueryError =>
        hasFragments
          ? new QueryError("incomplete", "timed out with incomplete data")
          : new QueryError("timeout", "timed out, nothing received");
      return connection.exchange({ waits: [wait], send, receive, timedOut }, signal);
    };

    // An earlier attempt stays open, so that a slow reply is still received.
    const attempts: ReturnType<typeof attempt>[] = [];
    let timer: NodeJS.Timeout | undefined;
    try {
      for (const fraction of key ? [] : READ_WAITS.slice(0, -1)) {
        attempts.push(attempt(remaining));
        const pause = new Promise<undefined>((resolve) => {
          timer = setTimeout(resolve, fraction * timeout * 1000, undefined);
        });
        const reply = await Promise.race([...attempts, pause]);
        if (reply) return reply;
        remaining -= fraction * timeout;
      }
      return await Promise.race([...attempts, attempt(remaining)]);
    } finally {
      clearTimeout(timer);
      for (const connection of connections) connection.close();
    }
  }
}
