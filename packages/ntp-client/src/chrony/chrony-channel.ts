import type { ReportOf } from "@ntpkit/chrony";
import { AuthenticationMode, decodeIpAddr, SourceMode } from "@ntpkit/chrony";
import type { Association, Reply, Scope } from "@ntpkit/mode6";
import {
  bytesToText,
  ErrorCode,
  encodeAssociations,
  findVariableType,
  formatValues,
  formatWrappedVariables,
  Opcode,
  parseVariables,
  textToBytes,
} from "@ntpkit/mode6";
import { mapConcurrently } from "../concurrently.js";
import { asQueryError, CommandDeniedError, ControlError, QueryError } from "../errors.js";
import type { Channel, ControlOptions, ControlRequest } from "../mode6/control-channel.js";
import type { ChronyClient } from "./chrony-client.js";
import { readClientList } from "./clients.js";
import type { SourceReports } from "./translate.js";
import { toPeerStatus, toPeerValues, toSelection, toSystemStatus, toSystemValues } from "./translate.js";

type Source = ReportOf<"source">;

const SUPPORTED_OPCODES: readonly number[] = [
  Opcode.readStatus,
  Opcode.readVariables,
  Opcode.requestNonce,
  Opcode.readMru,
];
const MAX_SOURCES = 16_000;
const MAX_IN_FLIGHT = 16;

const unsupportedError = (): QueryError =>
  new QueryError("unsupported", "this is chrony, which does not support this request; use chronyc instead");

/** Builds a mode 6 reply with the variables in `names`, or with all of them if `names` is empty. */
function buildReply(scope: Scope, status: number, values: object, names: readonly string[]): Reply {
  if (names.some((name) => !findVariableType(scope, name)))
    throw new ControlError(ErrorCode.unknownVariable, 0);
  const variables = formatValues(scope, values).filter(
    ({ name }) => names.length === 0 || names.includes(name),
  );
  if (variables.length === 0 && scope === "peer")
    throw new QueryError(
      "unsupported",
      "this is chrony, which reports these variables only on its Unix socket, or not at all",
    );
  if (variables.length === 0) throw unsupportedError();
  return { status, data: textToBytes(formatWrappedVariables(variables, "\r\n")) };
}

function ignoreDeniedCommand(error: unknown): undefined {
  if (!(error instanceof CommandDeniedError)) throw error;
}

/** Answers mode 6 read requests from chrony's reports. A source's association ID is its index in chrony plus 1. */
export class ChronyChannel implements Channel {
  #resolvedNames: Promise<(string | undefined)[]> | undefined;

  /** With `isDetailed`, the socket-only reports are read for every source, not only for failing ones. */
  constructor(
    readonly client: ChronyClient,
    private readonly isDetailed: boolean,
  ) {}

  /** If a source is removed during the read, the rest move up, so the last index fails and is skipped. */
  async #readSources(options: ControlOptions): Promise<Source[]> {
    const { count } = await this.client.read("count", options);
    if (count > MAX_SOURCES) throw new QueryError("bad-reply", `reports more than ${MAX_SOURCES} sources`);
    const sources = await mapConcurrently([...Array(count).keys()], MAX_IN_FLIGHT, (index) =>
      this.client.read("source", options, index).catch((error: unknown) => {
        if (!ControlError.is(error, ErrorCode.unknownAssociation)) throw error;
      }),
    );
    return sources.filter((source) => source !== undefined);
  }

  async #readName({ key }: Source, options: ControlOptions): Promise<string | undefined> {
    const report = await this.client.read("sourceName", options, key).catch(asQueryError);
    return report instanceof QueryError ? undefined : bytesToText(report.name).replace(/\0.*/s, "");
  }

  /** chrony may reserve more slots for a pool than DNS returns addresses. An unused slot has the same name as a resolved source. */
  async #isUnusedPoolSlot(name: string | undefined, options: ControlOptions): Promise<boolean> {
    this.#resolvedNames ??= this.#readSources(options)
      .then((all) => all.filter(({ key, mode }) => mode !== SourceMode.refclock && decodeIpAddr(key)))
      .then((resolved) => mapConcurrently(resolved, MAX_IN_FLIGHT, (each) => this.#readName(each, options)))
      .finally(() => {
        this.#resolvedNames = undefined;
      });
    return (await this.#resolvedNames).includes(name) && name !== undefined;
  }

  /** Lists the associations. An unresolved source is listed only if no other source has its name. */
  async #listAssociations(sources: readonly Source[], options: ControlOptions): Promise<Association[]> {
    const isUnresolved = ({ key, mode }: Source): boolean =>
      mode !== SourceMode.refclock && !decodeIpAddr(key);
    const names = sources.some(isUnresolved)
      ? await mapConcurrently(sources, MAX_IN_FLIGHT, (each) => this.#readName(each, options))
      : [];
    const seen = new Set(names.filter((_, index) => !isUnresolved(sources[index] as Source)));
    const shown = [...sources.entries()].filter(([index, source]) => {
      const name = names[index];
      if (!isUnresolved(source) || name === undefined) return true;
      if (seen.has(name)) return false;
      seen.add(name);
      return true;
    });
    return mapConcurrently(shown, MAX_IN_FLIGHT, async ([index, source]) => ({
      id: index + 1,
      status: toPeerStatus({
        source,
        ...(this.isDetailed && decodeIpAddr(source.key) && (await this.#readSocketReports(source, options))),
      }),
    }));
  }

  async #readSocketReports(
    { key, mode }: Source,
    options: ControlOptions,
  ): Promise<Pick<SourceReports, "authentication" | "exchanges">> {
    if (mode === SourceMode.refclock) return {};
    const [authentication, exchanges] = await Promise.all([
      this.client.readFromSocket("authentication", options, key),
      this.client.readFromSocket("exchanges", options, key),
    ]);
    return { authentication, exchanges };
  }

  /** For a source that is not in use or missed its last two polls, this also reads the reports that explain why. */
  async #readSourceReports(index: number, options: ControlOptions): Promise<SourceReports> {
    const { client } = this;
    const [source, stats] = await Promise.all([
      client.read("source", options, index),
      client.read("sourceStats", options, index).catch(ignoreDeniedCommand),
    ]);
    const isWorking = (source.reach & 3) !== 0 && ["sys.peer", "candidate"].includes(toSelection(source));
    if (isWorking && !this.isDetailed) return { index, source, stats };
    const selection = await client.readFromSocket("selection", options, index);
    const reports = { index, source, stats, selection };
    if (source.mode === SourceMode.refclock) return reports;
    if (!decodeIpAddr(source.key)) {
      const name = await this.#readName(source, options);
      return { ...reports, name, isUnusedPoolSlot: await this.#isUnusedPoolSlot(name, options) };
    }
    const { authentication, exchanges } = await this.#readSocketReports(source, options);
    const hasNts = authentication?.mode === AuthenticationMode.nts;
    return {
      ...reports,
      authentication,
      exchanges,
      name: hasNts ? await this.#readName(source, options) : undefined,
    };
  }

  async request(
    { opcode, association = 0, data }: ControlRequest,
    options: ControlOptions = {},
  ): Promise<Reply> {
    if (!SUPPORTED_OPCODES.includes(opcode)) throw unsupportedError();
    if (options.key) throw new QueryError("authentication", "this is chrony, which cannot sign its replies");
    const variables = parseVariables(
      bytesToText((typeof data === "function" ? data(0) : data) ?? new Uint8Array()),
    );
    const names = variables.map(({ name }) => name);
    // chronyd needs no nonce, so a placeholder will do.
    if (opcode === Opcode.requestNonce) return { status: 0, data: textToBytes("nonce=none") };
    if (opcode === Opcode.readMru)
      return {
        status: 0,
        data: textToBytes(
          formatWrappedVariables(await readClientList(this.client, variables, options), "\r\n"),
        ),
      };
    if (association !== 0) {
      const reports = await this.#readSourceReports(association - 1, options);
      return buildReply("peer", toPeerStatus(reports), toPeerValues(reports), names);
    }
    const isList = opcode === Opcode.readStatus;
    const sourcesRequest =
      names.length === 0 || names.includes("peer") ? this.#readSources(options) : undefined;
    const [tracking, sources] = await Promise.all([
      this.client.read("tracking", options),
      isList ? sourcesRequest : sourcesRequest?.catch(ignoreDeniedCommand),
    ]);
    const status = toSystemStatus(tracking, sourcesRequest !== undefined && !sources);
    if (isList)
      return { status, data: encodeAssociations(await this.#listAssociations(sources ?? [], options)) };
    const peer = sources && sources.findIndex((source) => toSelection(source) === "sys.peer") + 1;
    return buildReply("system", status, toSystemValues(tracking, peer), names);
  }

  close(): void {
    this.client.close();
  }
}
