import type { ReportName, ReportOf } from "@ntpkit/chrony";
import { ChronyStatus, decodeChronyReply, encodeChronyRequest } from "@ntpkit/chrony";
import type { Reply, Scope } from "@ntpkit/mode6";
import {
  bytesToText,
  ErrorCode,
  encodeAssociations,
  foldVariables,
  formatValues,
  kindOf,
  Opcode,
  parseVariables,
  textToBytes,
} from "@ntpkit/mode6";
import type { Endpoint } from "@ntpkit/packet";
import { tryDecode } from "@ntpkit/packet";
import { randomNonce } from "@ntpkit/system";
import { mapConcurrently } from "../concurrently.js";
import type { Channel, ControlOptions, ControlRequest } from "../control-channel.js";
import { waitsFor } from "../control-channel.js";
import { ControlError, QueryError } from "../errors.js";
import type { Conversation } from "../link.js";
import { Links } from "../links.js";
import { selectionOf, sourceStatus, sourceValues, trackingStatus, trackingValues } from "./translate.js";

const MOST_SOURCES = 16_000;
const MOST_IN_FLIGHT = 16;

const unsupported = (): QueryError =>
  new QueryError("unsupported", "this is chrony, which has no counterpart of that; see chronyc");

function chosen(scope: Scope, status: number, values: object, names: readonly string[]): Reply {
  if (names.some((name) => !kindOf(scope, name))) throw new ControlError(ErrorCode.unknownVariable, 0);
  const variables = formatValues(scope, values).filter(
    ({ name }) => names.length === 0 || names.includes(name),
  );
  if (variables.length === 0) throw unsupported();
  return { status, data: textToBytes(foldVariables(variables, "\r\n")) };
}

/** Answers mode 6 reads from chrony's reports. A source's association is its place in chrony's list, from 1. */
export class ChronyChannel implements Channel {
  readonly #links: Links;

  constructor(endpoints: readonly Endpoint[]) {
    this.#links = new Links(endpoints);
  }

  read<Name extends ReportName>(name: Name, options: ControlOptions, index = 0): Promise<ReportOf<Name>> {
    const sequence = Number(randomNonce() >> 32n);
    const conversation: Conversation<ReportOf<Name>> = {
      waits: waitsFor(options),
      send: () => encodeChronyRequest(name, sequence, index),
      receive(datagram) {
        const reply = tryDecode((bytes) => decodeChronyReply(name, bytes), datagram);
        if (reply?.sequence !== sequence) return undefined;
        if (reply.status === ChronyStatus.noSuchSource)
          throw new ControlError(ErrorCode.unknownAssociation, index + 1);
        if (!reply.report)
          throw new QueryError("rejected", `chrony refused the request, with status ${reply.status}`);
        return reply.report;
      },
      timedOut: () => new QueryError("timeout", "timed out, nothing received"),
    };
    return this.#links.converse(() => conversation, options.signal);
  }

  /** One that has gone meanwhile is left out. They go from the end, since the rest move up. */
  async #sources(options: ControlOptions): Promise<ReportOf<"source">[]> {
    const { count } = await this.read("count", options);
    if (count > MOST_SOURCES) throw new QueryError("bad-reply", `claims more than ${MOST_SOURCES} sources`);
    const sources = await mapConcurrently([...Array(count).keys()], MOST_IN_FLIGHT, (index) =>
      this.read("source", options, index).catch((error: unknown) => {
        if (!ControlError.is(error, ErrorCode.unknownAssociation)) throw error;
      }),
    );
    return sources.filter((source) => source !== undefined);
  }

  async request(
    { opcode, association = 0, data }: ControlRequest,
    options: ControlOptions = {},
  ): Promise<Reply> {
    if (opcode !== Opcode.readStatus && opcode !== Opcode.readVariables) throw unsupported();
    if (options.key) throw new QueryError("authentication", "this is chrony, which cannot sign its replies");
    const names = data instanceof Uint8Array ? parseVariables(bytesToText(data)).map(({ name }) => name) : [];
    if (association !== 0) {
      const index = association - 1;
      const [source, stats] = await Promise.all([
        this.read("source", options, index),
        this.read("sourceStats", options, index),
      ]);
      return chosen("peer", sourceStatus(source), sourceValues(source, stats, index), names);
    }
    const needsSources = names.length === 0 || names.includes("peer");
    const [tracking, sources] = await Promise.all([
      this.read("tracking", options),
      needsSources ? this.#sources(options) : undefined,
    ]);
    const status = trackingStatus(tracking);
    const list = (sources ?? []).map((source, index) => ({ id: index + 1, status: sourceStatus(source) }));
    if (opcode === Opcode.readStatus) return { status, data: encodeAssociations(list) };
    const peer = sources && sources.findIndex((source) => selectionOf(source) === "sys.peer") + 1;
    return chosen("system", status, trackingValues(tracking, peer), names);
  }

  close(): void {
    this.#links.close();
  }
}
