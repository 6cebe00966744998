import { readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Seconds } from "@ntpkit/packet";
import { type LocalSocket, LocalSockets, loadLibc, monotonicTime } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import { ChronySocketError, QueryError } from "../errors.js";
import { Connection, type Exchange } from "../transport/connection.js";
import { type TransportFactory, toNetworkError } from "../transport/transport.js";

const NO_SOCKET = new QueryError("refused", "connection refused");
const FULL_QUEUE_WAIT: Seconds = 0.002;
/** A Unix socket loses nothing, so a chronyd that has just answered over UDP needs no longer than this. */
const MAX_FIRST_REPLY_WAIT: Seconds = 1;
/** A command that keeps running tries a silent socket again after this long. */
const SILENCE_RETRY_INTERVAL: Seconds = 300;

/** When each path was found silent. It is shared, because a monitor opens a new client for each reading. */
const silentSinceByPath = new Map<string, number>();
let sockets: LocalSockets | undefined;

/**
 * Whether a socket may be listening in a directory that this process may not search. A socket that is
 * mounted from a container's host is not in /proc/net/unix, so any mount point counts.
 */
function mayBeBound(path: string): boolean {
  try {
    const directory = dirname(path);
    return (
      statSync(directory).dev !== statSync(dirname(directory)).dev ||
      readFileSync("/proc/net/unix", "utf8").includes(`${path}\n`)
    );
  } catch {
    return true;
  }
}

function toQueryError(error: unknown, path: string): QueryError {
  if (error instanceof QueryError) return error;
  const code = errorCode(error) ?? "";
  if (["ENOENT", "ENOTDIR", "ECONNREFUSED"].includes(code) || (code === "EACCES" && !mayBeBound(path)))
    return NO_SOCKET;
  return new ChronySocketError(
    `cannot use chronyd's socket ${path}: ${describeError(error)}; run this as root or as chrony's user, with ${dirname(path)} writable, or remove "cmdport 0" from chrony.conf`,
  );
}

function unixSocketTransport(path: string): TransportFactory {
  return ({ receive, fail }) => {
    let socket: LocalSocket | undefined;
    let failure: QueryError | undefined;
    try {
      // Check first, so that koffi is not loaded on machines without the socket.
      statSync(path);
      if (!sockets) {
        const libc = loadLibc();
        if (typeof libc === "string")
          throw new ChronySocketError(
            `cannot use chronyd's socket ${path}, because ${libc}; remove "cmdport 0" from chrony.conf`,
          );
        sockets = new LocalSockets(libc);
      }
      socket = sockets.open(path, receive);
    } catch (error) {
      failure = toQueryError(error, path);
    }
    function send(datagram: Uint8Array): void {
      try {
        if (socket?.send(datagram) === false) setTimeout(send, FULL_QUEUE_WAIT * 1000, datagram);
      } catch (error) {
        fail(toNetworkError(error));
      }
    }
    function close(): void {
      socket?.close();
      socket = undefined;
    }
    return { connected: Promise.resolve(failure), send, close };
  };
}

export class SilentSocketError extends ChronySocketError {
  constructor(path: string) {
    super(
      `it does not reply on its socket ${path} ("ausearch -m avc -c chronyd" shows whether SELinux is the cause)`,
    );
  }
}

/** chronyd's Unix socket. The client's end is a file too, so it is kept open only during an exchange. */
export class CommandSocket {
  #connection: Connection | undefined;
  #activeExchanges = 0;
  #hasReplied = false;

  constructor(readonly path: string) {}

  async exchange<T>(exchange: Exchange<T>, signal: AbortSignal | undefined): Promise<T> {
    this.#connection ??= new Connection(unixSocketTransport(this.path));
    this.#activeExchanges += 1;
    try {
      const result = await this.#connection.exchange(exchange, signal);
      this.#hasReplied = true;
      silentSinceByPath.delete(this.path);
      return result;
    } finally {
      this.#activeExchanges -= 1;
      if (this.#activeExchanges === 0) this.close();
    }
  }

  /**
   * An exchange with a chronyd that is known to be running. SELinux can let a request through and drop the
   * reply, so this waits briefly for the first reply, and after a silence does not wait again.
   */
  async exchangeUnlessSilent<T>(exchange: Exchange<T>, signal: AbortSignal | undefined): Promise<T> {
    if (this.#hasReplied) return this.exchange(exchange, signal);
    const silentSince = silentSinceByPath.get(this.path);
    if (silentSince !== undefined && monotonicTime() - silentSince < SILENCE_RETRY_INTERVAL)
      throw new SilentSocketError(this.path);
    const timedOut = (): QueryError => {
      silentSinceByPath.set(this.path, monotonicTime());
      return new SilentSocketError(this.path);
    };
    const limit = exchange.waits.reduce((sum, wait) => sum + wait, 0);
    return this.exchange({ ...exchange, waits: [Math.min(limit, MAX_FIRST_REPLY_WAIT)], timedOut }, signal);
  }

  close(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }
}
