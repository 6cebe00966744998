import type { ReportName, ReportOf, RequestArgument } from "@ntpkit/chrony";
import { ChronyStatus, decodeChronyReply, encodeChronyRequest, REPORTS } from "@ntpkit/chrony";
import { ErrorCode } from "@ntpkit/mode6";
import { type Endpoint, tryDecode } from "@ntpkit/packet";
import { randomNonce } from "@ntpkit/system";
import { asQueryError, CommandDeniedError, ControlError, QueryError } from "../errors.js";
import { attemptWaits, type ControlOptions } from "../mode6/control-channel.js";
import { CLOSED, type Exchange } from "../transport/connection.js";
import { FailoverConnection } from "../transport/failover-connection.js";
import { CommandSocket, SilentSocketError } from "./command-socket.js";

function createExchange<Name extends ReportName>(
  name: Name,
  options: ControlOptions,
  subject: RequestArgument,
): Exchange<ReportOf<Name>> {
  const sequence = Number(randomNonce() >> 32n);
  return {
    waits: attemptWaits(options),
    send: () => encodeChronyRequest(name, sequence, subject),
    receive(datagram) {
      const reply = tryDecode((bytes) => decodeChronyReply(name, bytes), datagram);
      if (reply?.sequence !== sequence) return undefined;
      if (reply.status === ChronyStatus.noSuchSource)
        throw new ControlError(ErrorCode.unknownAssociation, typeof subject === "number" ? subject + 1 : 0);
      if (reply.status === ChronyStatus.unauthorised) throw new CommandDeniedError(REPORTS[name].word);
      if (!reply.report)
        throw new QueryError("rejected", `chrony refused the request, with status ${reply.status}`);
      return reply.report;
    },
    timedOut: () => new QueryError("timeout", "timed out, nothing received"),
  };
}

/** Reads chronyd's reports over UDP, which needs no privileges, and falls back to its Unix socket. */
export class ChronyClient {
  readonly #udp: FailoverConnection | undefined;
  readonly #socket: CommandSocket | undefined;

  constructor(endpoints: readonly Endpoint[], socketPath: string | undefined) {
    this.#udp = endpoints.length > 0 ? new FailoverConnection(endpoints) : undefined;
    this.#socket = socketPath === undefined ? undefined : new CommandSocket(socketPath);
  }

  async read<Name extends ReportName>(
    name: Name,
    options: ControlOptions,
    subject: RequestArgument = 0,
  ): Promise<ReportOf<Name>> {
    const newExchange = (): Exchange<ReportOf<Name>> => createExchange(name, options, subject);
    const udpResult = await this.#udp?.exchange(newExchange, options.signal).catch(asQueryError);
    if (udpResult && !(udpResult instanceof QueryError)) return udpResult;
    if (!this.#socket || udpResult === CLOSED || udpResult instanceof ControlError) throw udpResult;
    const isRejected = udpResult?.code === "rejected";
    const reply = isRejected
      ? this.#socket.exchangeUnlessSilent(newExchange(), options.signal)
      : this.#socket.exchange(newExchange(), options.signal);
    return reply.catch((error: unknown) => {
      const failure = asQueryError(error);
      // The refusal advises running as root, which does not help if the socket is silent.
      if (udpResult instanceof CommandDeniedError && failure instanceof SilentSocketError)
        throw new CommandDeniedError(REPORTS[name].word, failure.message);
      // Prefer the UDP error if chronyd itself sent it, or if the socket does not exist.
      throw udpResult && (isRejected || failure.code === "refused") ? udpResult : error;
    });
  }

  /** Reads a report that chronyd serves only on its Unix socket. Returns undefined if that fails. */
  async readFromSocket<Name extends ReportName>(
    name: Name,
    options: ControlOptions,
    subject: RequestArgument,
  ): Promise<ReportOf<Name> | undefined> {
    const report = await this.#socket
      ?.exchangeUnlessSilent(createExchange(name, options, subject), options.signal)
      .catch(asQueryError);
    return report instanceof QueryError ? undefined : report;
  }

  close(): void {
    this.#udp?.close();
    this.#socket?.close();
  }
}
