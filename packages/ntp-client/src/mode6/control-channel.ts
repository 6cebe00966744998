import {
  decodeMessage,
  ErrorCode,
  encodeMessage,
  MAX_DATA_BYTES,
  type MacAlignment,
  macOffset,
  Opcode,
  Reassembly,
  type Reply,
} from "@ntpkit/mode6";
import { type Endpoint, type Seconds, tryDecode } from "@ntpkit/packet";
import { type Key, listReadings, sign, verify } from "@ntpkit/symmetric";
import { ControlError, QueryError } from "../errors.js";
import type { Exchange } from "../transport/connection.js";
import { FailoverConnection } from "../transport/failover-connection.js";

export interface ControlOptions {
  /** As in classic ntpq, a request times out after twice this. Default: 5 s. */
  readonly timeout?: Seconds | undefined;
  /** Send each request only once, for a caller that polls. */
  readonly once?: boolean | undefined;
  /** Default: 2, which every daemon answers. */
  readonly version?: number | undefined;
  /** Signs the request, and requires a signed reply. */
  readonly key?: Key | undefined;
  readonly signal?: AbortSignal | undefined;
  /** The fraction of replies to drop, for testing. */
  readonly loss?: number | undefined;
  readonly trace?: ((direction: "sent" | "received", datagram: Uint8Array) => void) | undefined;
}

export interface ControlRequest {
  readonly opcode: number;
  readonly association?: number;
  /** A function is called for each attempt, so that a retry can request a smaller reply. */
  readonly data?: Uint8Array | ((attempt: number) => Uint8Array);
}

/** Sends mode 6 requests to one daemon. */
export interface Channel {
  /** The first of the daemon's addresses. */
  readonly endpoint?: Endpoint | undefined;
  request(request: ControlRequest, options?: ControlOptions): Promise<Reply>;
  close(): void;
}

/** The wait after each attempt, as a fraction of the timeout. Reads are safe to repeat, so they are retried early. */
const READ_WAITS = [0.1, 0.1, 0.2, 0.2, 0.4, 0.5, 0.5];
const WRITE_WAITS = [1, 1];

/** The seconds to wait after each attempt at a request. */
export function attemptWaits({ timeout = 5, once }: ControlOptions, isWrite = false): Seconds[] {
  if (once) return [2 * timeout];
  return (isWrite ? WRITE_WAITS : READ_WAITS).map((fraction) => fraction * timeout);
}

const WRITE_OPCODES: readonly number[] = [
  Opcode.writeVariables,
  Opcode.writeClock,
  Opcode.configure,
  Opcode.saveConfig,
];

/** One way to sign a request. A daemon does not say which it requires. */
interface Signer {
  readonly key: Key;
  readonly alignment: MacAlignment;
}

/** A reply which shows that the daemon did not authenticate the request, and so changed nothing. */
class NotAuthenticated {
  constructor(readonly error: QueryError) {}
}

/** Mode 6 requests to one daemon, over a network that may lose, repeat and reorder datagrams. */
export class ControlChannel implements Channel {
  readonly #connection: FailoverConnection;
  #sequence = Math.floor(Math.random() * 0xffff);
  /** The alignment that the daemon last accepted. */
  #alignment: MacAlignment = 8;

  constructor(endpoints: readonly Endpoint[]) {
    this.#connection = new FailoverConnection(endpoints);
  }

  /**
   * A request is signed in another way only after the daemon has failed to authenticate it. Silence is no such
   * evidence, because a change may have been applied and its reply lost.
   */
  async request(request: ControlRequest, options: ControlOptions = {}): Promise<Reply> {
    const signers = options.key ? this.#listSigners(request, options.key) : [];
    for (;;) {
      const signer = signers.shift();
      const result = await this.#connection.exchange(
        () => this.#createExchange(request, options, signer),
        options.signal,
      );
      if (!(result instanceof NotAuthenticated)) {
        this.#alignment = signer?.alignment ?? this.#alignment;
        return result;
      }
      if (signers.length === 0) throw result.error;
    }
  }

  #listSigners({ data = new Uint8Array() }: ControlRequest, key: Key): Signer[] {
    const alignments = [this.#alignment];
    if (typeof data === "function" || macOffset(data.length, 4) !== macOffset(data.length, 8))
      alignments.push(this.#alignment === 8 ? 4 : 8);
    return listReadings(key).flatMap((reading) =>
      alignments.map((alignment) => ({ key: reading, alignment })),
    );
  }

  close(): void {
    this.#connection.close();
  }

  #createExchange(
    { opcode, association = 0, data }: ControlRequest,
    options: ControlOptions,
    signer: Signer | undefined,
  ): Exchange<Reply | NotAuthenticated> {
    const { key, alignment } = signer ?? {};
    const { version = 2, trace } = options;
    const isWrite = WRITE_OPCODES.includes(opcode);
    // Two replies to one request can differ in length, so each attempt at a read has its own
    // sequence number, and their fragments never mix. A write is repeated byte for byte, which lets
    // the daemon detect the duplicate.
    const attempts = new Map<number, Reassembly>();
    let sequence = 0;

    const send = (attempt: number): Uint8Array => {
      if (attempt === 0 || !isWrite) {
        this.#sequence = (this.#sequence % 0xffff) + 1;
        sequence = this.#sequence;
      }
      attempts.set(sequence, new Reassembly());
      const body = (typeof data === "function" ? data(attempt) : data) ?? new Uint8Array();
      if (body.length > MAX_DATA_BYTES) {
        throw new QueryError(
          "bad-request",
          `the request has ${body.length} bytes, but at most ${MAX_DATA_BYTES} fit`,
        );
      }
      const flags = { leap: 0, response: false, error: false, more: false, status: 0, offset: 0 };
      const message = { ...flags, version, opcode, sequence, association, data: body };
      const datagram = encodeMessage(message, key && ((padded) => sign(padded, key)), alignment);
      trace?.("sent", datagram);
      return datagram;
    };

    const receive = (datagram: Uint8Array): Reply | NotAuthenticated | undefined => {
      if (Math.random() < (options.loss ?? 0)) return undefined;
      const message = tryDecode(decodeMessage, datagram);
      const reassembly = message && attempts.get(message.sequence);
      if (!reassembly || !message.response || message.opcode !== opcode) return undefined;
      trace?.("received", datagram);
      const isUnsigned = key !== undefined && !verify(message.mac, key);
      if (message.error) {
        // A daemon that could not authenticate the request cannot sign its refusal.
        const error = new ControlError(message.status >> 8, association);
        if (isUnsigned && ControlError.is(error, ErrorCode.permission)) return new NotAuthenticated(error);
        throw error;
      }
      if (!isUnsigned) return reassembly.add(message);
      // A daemon answers most reads even if their MAC is invalid. A write that it answers has been applied.
      if (isWrite) throw unsignedReplyError(key);
      return new NotAuthenticated(unsignedReplyError(key));
    };

    const timedOut = (): QueryError =>
      [...attempts.values()].some(({ started }) => started)
        ? new QueryError("incomplete", "timed out with incomplete data")
        : new QueryError("timeout", "timed out, nothing received");

    return { waits: attemptWaits(options, isWrite), send, receive, timedOut };
  }
}

function unsignedReplyError(key: Key): QueryError {
  return new QueryError(
    "authentication",
    `did not sign its reply with key ${key.id}; check the key's secret and type, and the daemon's trustedkey line`,
  );
}
