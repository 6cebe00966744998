import type { ReportOf } from "@ntpkit/chrony";
import { AuthenticationMode, addressOfKey, SourceMode } from "@ntpkit/chrony";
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
import { mapConcurrently } from "../concurrently.js";
import type { Channel, ControlOptions, ControlRequest } from "../control-channel.js";
import { asQueryError, ClosedCommandError, ControlError, QueryError } from "../errors.js";
import type { ChronyClient } from "./chrony-client.js";
import type { SourceFacts } from "./translate.js";
import { selectionOf, sourceStatus, sourceValues, trackingStatus, trackingValues } from "./translate.js";

type Source = ReportOf<"source">;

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

function unlessClosed(error: unknown): undefined {
  if (!(error instanceof ClosedCommandError)) throw error;
}

/** Answers mode 6 reads from chrony's reports. A source's association is its place in chrony's list, from 1. */
export class ChronyChannel implements Channel {
  #resolvedNames: Promise<(string | undefined)[]> | undefined;

  constructor(private readonly client: ChronyClient) {}

  /** One that has gone meanwhile is left out. They go from the end, since the rest move up. */
  async #sources(options: ControlOptions): Promise<Source[]> {
    const { count } = await this.client.read("count", options);
    if (count > MOST_SOURCES) throw new QueryError("bad-reply", `claims more than ${MOST_SOURCES} sources`);
    const sources = await mapConcurrently([...Array(count).keys()], MOST_IN_FLIGHT, (index) =>
      this.client.read("source", options, index).catch((error: unknown) => {
        if (!ControlError.is(error, ErrorCode.unknownAssociation)) throw error;
      }),
    );
    return sources.filter((source) => source !== undefined);
  }

  async #nameOf({ key }: Source, options: ControlOptions): Promise<string | undefined> {
    const report = await this.client.read("sourceName", options, key).catch(asQueryError);
    return report instanceof QueryError ? undefined : bytesToText(report.name).replace(/\0.*/s, "");
  }

  /** A pool keeps places for more addresses than it may ever get. */
  async #isSparePlace(name: string | undefined, options: ControlOptions): Promise<boolean> {
    this.#resolvedNames ??= this.#sources(options)
      .then((all) => all.filter(({ key, mode }) => mode !== SourceMode.refclock && addressOfKey(key)))
      .then((resolved) => mapConcurrently(resolved, MOST_IN_FLIGHT, (each) => this.#nameOf(each, options)))
      .finally(() => {
        this.#resolvedNames = undefined;
      });
    return (await this.#resolvedNames).includes(name) && name !== undefined;
  }

  /** A source in trouble is worth the requests that say why. */
  async #factsOf(index: number, options: ControlOptions): Promise<SourceFacts> {
    const { client } = this;
    const [source, stats] = await Promise.all([
      client.read("source", options, index),
      client.read("sourceStats", options, index).catch(unlessClosed),
    ]);
    const facts = { index, source, stats };
    if (source.mode === SourceMode.refclock || (source.reach & 3) !== 0) return facts;
    if (!addressOfKey(source.key)) {
      const name = await this.#nameOf(source, options);
      return { ...facts, name, isSparePlace: await this.#isSparePlace(name, options) };
    }
    const [authentication, exchanges] = await Promise.all([
      client.readPrivate("authentication", options, source.key),
      client.readPrivate("exchanges", options, source.key),
    ]);
    const hasNts = authentication?.mode === AuthenticationMode.nts;
    return {
      ...facts,
      authentication,
      exchanges,
      name: hasNts ? await this.#nameOf(source, options) : undefined,
    };
  }

  async request(
    { opcode, association = 0, data }: ControlRequest,
    options: ControlOptions = {},
  ): Promise<Reply> {
    if (opcode !== Opcode.readStatus && opcode !== Opcode.readVariables) throw unsupported();
    if (options.key) throw new QueryError("authentication", "this is chrony, which cannot sign its replies");
    const names = data instanceof Uint8Array ? parseVariables(bytesToText(data)).map(({ name }) => name) : [];
    if (association !== 0) {
      const facts = await this.#factsOf(association - 1, options);
      return chosen("peer", sourceStatus(facts), sourceValues(facts), names);
    }
    const isList = opcode === Opcode.readStatus;
    const listing = names.length === 0 || names.includes("peer") ? this.#sources(options) : undefined;
    const [tracking, sources] = await Promise.all([
      this.client.read("tracking", options),
      isList ? listing : listing?.catch(unlessClosed),
    ]);
    const status = trackingStatus(tracking, listing !== undefined && !sources);
    const list = (sources ?? []).map((source, index) => ({
      id: index + 1,
      status: sourceStatus({ source }),
    }));
    if (isList) return { status, data: encodeAssociations(list) };
    const peer = sources && sources.findIndex((source) => selectionOf(source) === "sys.peer") + 1;
    return chosen("system", status, trackingValues(tracking, peer), names);
  }

  close(): void {
    this.client.close();
  }
}
