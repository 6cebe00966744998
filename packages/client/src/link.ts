import type { Socket } from "node:dgram";
import { setMaxListeners } from "node:events";
import { type Endpoint, familyOf } from "@ntpkit/packet";
import { describeError, errorCode } from "@ntpkit/text";
import { clientSocket } from "./client-socket.js";
import { QueryError } from "./errors.js";

export interface Conversation<T> {
  /** Seconds to wait after each call of `send`. Their sum is the time limit. */
  readonly waits: readonly number[];
  send(attempt: number): Uint8Array;
  /** Returns the result once there is one, or throws to give up. */
  receive(datagram: Uint8Array): T | undefined;
  timedOut(): QueryError;
}

interface Listener {
  receive(datagram: Uint8Array): void;
  fail(error: unknown): void;
}

export const CLOSED = new QueryError("unreachable", "the connection was closed");

function networkError(error: unknown): QueryError {
  return errorCode(error) === "ECONNREFUSED"
    ? new QueryError("refused", "connection refused")
    : new QueryError("unreachable", describeError(error));
}

/**
 * A UDP socket connected to one server, from a random port. The kernel drops what others send, and
 * reports a closed port at once. An idle link does not keep the process alive.
 */
export class Link {
  readonly #socket: Socket;
  readonly #listeners = new Set<Listener>();
  #closed: QueryError | undefined;
  readonly #connected: Promise<QueryError | undefined>;

  constructor({ address, port }: Endpoint, localPort?: number) {
    this.#socket = clientSocket(familyOf(address), localPort);
    this.#socket.unref();
    this.#socket.on("message", (datagram) => {
      for (const listener of this.#listeners) listener.receive(datagram);
    });
    this.#socket.on("error", (error) => this.#failAll(networkError(error)));
    this.#connected = new Promise((resolve) => {
      this.#socket.once("error", (error) => resolve(networkError(error)));
      this.#socket.connect(port, address, (error?: Error) => resolve(error && networkError(error)));
    });
  }

  #failAll(error: QueryError): void {
    for (const listener of this.#listeners) listener.fail(error);
  }

  /** Sends until the conversation has its result. Any number may run at once. */
  async converse<T>(conversation: Conversation<T>, signal?: AbortSignal): Promise<T> {
    // Node.js warns of a leak when more than ten listen to one signal.
    if (signal) setMaxListeners(0, signal);
    const failure = (await this.#connected) ?? this.#closed;
    if (failure) throw failure;
    signal?.throwIfAborted();

    let timer: NodeJS.Timeout | undefined;
    let listener: Listener | undefined;
    const abort = (): void => listener?.fail(signal?.reason);
    try {
      return await new Promise<T>((resolve, reject) => {
        const guarded = (step: () => void): void => {
          try {
            step();
          } catch (error) {
            reject(error);
          }
        };
        const attempt = (index: number): void => {
          const wait = conversation.waits[index];
          if (wait === undefined) throw conversation.timedOut();
          timer = setTimeout(() => guarded(() => attempt(index + 1)), wait * 1000);
          this.#socket.send(conversation.send(index), (error) => error && this.#failAll(networkError(error)));
        };
        listener = {
          fail: reject,
          receive: (datagram) =>
            guarded(() => {
              const result = conversation.receive(datagram);
              if (result !== undefined) resolve(result);
            }),
        };
        this.#listeners.add(listener);
        signal?.addEventListener("abort", abort);
        attempt(0);
      });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      if (listener) this.#listeners.delete(listener);
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = CLOSED;
    this.#failAll(CLOSED);
    void this.#connected.then(() => this.#socket.close());
  }
}
