import { formatHex } from "@ntpkit/format";
import { type Command, CommandError, type Context, type Param } from "@ntpkit/interpreter";
import { type Variable, variableNames } from "@ntpkit/mode6";
import type { VariableSet } from "@ntpkit/ntp-client";
import { parseEndpoint } from "@ntpkit/packet";
import type { HostNames } from "@ntpkit/query-console";
import { formatStatusLine, sourceParam } from "@ntpkit/query-console";
import { variablesToJson } from "../format/json.js";
import { formatCookedVariables, formatRawText } from "../format/variables.js";
import type { Session } from "../session.js";
import { command, resolveAssociationId, resolvePeerId } from "./define.js";
import { nameUnknownVariables } from "./unknown-variables.js";
import { parseVariableArguments } from "./variable-list.js";

interface VariablesResult {
  readonly sets: readonly VariableSet[];
  readonly names: HostNames;
  /** Whether to omit the status line, as classic ntpq does when variables are requested by name. */
  readonly quiet: boolean;
  readonly written: boolean;
}

async function buildResult(
  session: Session,
  context: Context,
  sets: VariableSet[],
  requested: readonly Variable[] | "written",
): Promise<VariablesResult> {
  const hosts = sets.flatMap(({ variables }) =>
    variables.filter(({ name }) => name === "srcadr" || name === "peeradr"),
  );
  const wantsNames = !session.raw && !session.options.json;
  const names = await session.lookUpNames(
    wantsNames ? hosts.map(({ value }) => parseEndpoint(value)?.address) : [],
    context,
  );
  const written = requested === "written";
  return { sets, names, written, quiet: !written && requested.length > 0 && !session.options.oldRv };
}

function formatEmptyReply({ scope, association }: VariableSet): string {
  const clock = scope === "clock" ? " clock" : "";
  return association === 0
    ? `No system${clock} variables returned\n`
    : `No information returned for${clock} association ${association}\n`;
}

function formatVariableSet(
  set: VariableSet,
  { names, quiet, written }: VariablesResult,
  session: Session,
): string {
  if (set.text === "") return written ? "done! (no data returned)\n" : formatEmptyReply(set);
  if (session.raw)
    return (
      (quiet ? "" : `associd=${set.association} status=0x${formatHex(set.status, 4)},\n`) +
      formatRawText(set.text)
    );
  return (
    (quiet ? "" : formatStatusLine(set)) +
    formatCookedVariables(set, {
      scope: set.scope,
      names,
      refidStyle: session.refidStyle,
      units: session.showsUnits,
    })
  );
}

/** Defines a command whose result is one set of variables, or with `many`, one set for each association. */
function defineVariableCommand(
  spec: Pick<Command<Session, VariablesResult>, "name" | "aliases" | "summary" | "params" | "run">,
  many?: { readonly separator: string },
): Command<Session> {
  return command<VariablesResult>({
    ...spec,
    text: (reading, session) =>
      reading.sets
        .map((set) => session.serverPrefix + formatVariableSet(set, reading, session))
        .join(many?.separator),
    json: ({ sets }) => (many ? { associations: sets.map(variablesToJson) } : sets.map(variablesToJson)[0]),
    async view({ sets, names, quiet }, { raw, refidStyle }, width) {
      if (raw || sets.some(({ text }) => text === "")) return undefined;
      const { layOutStatus, layOutVariables } = await import("../format/variables-view.js");
      return sets.flatMap((set) => [
        ...(many && quiet ? layOutStatus(set, width) : []),
        ...layOutVariables(set, { scope: set.scope, names, refidStyle }, quiet, width),
      ]);
    },
  });
}

const getNames = (variables: readonly Variable[]): string[] => variables.map(({ name }) => name);

const createReader =
  (method: "readVariables" | "readClockVariables") =>
  async (
    session: Session,
    context: Context,
    id: string | undefined,
    requested: readonly Variable[],
  ): Promise<VariablesResult> => {
    const association = await resolveAssociationId(session, context, id);
    const client = await session.getClient(context);
    const names = getNames(requested);
    const asked = { client, association, names, isClock: method === "readClockVariables" };
    const set = await nameUnknownVariables(client[method](association, names), asked, context);
    return buildResult(session, context, [set], requested);
  };
const read = createReader("readVariables");
const readClock = createReader("readClockVariables");

async function readRange(
  session: Session,
  context: Context,
  bounds: readonly string[],
  requested: readonly Variable[],
): Promise<VariablesResult> {
  const associations = await session.getCachedAssociations(context);
  const positions: number[] = [];
  for (const bound of bounds) {
    const id = await resolvePeerId(session, context, bound);
    const position = associations.findIndex((association) => association.id === id);
    if (position < 0) throw new CommandError(`Association ID ${id} not found in list`);
    positions.push(position);
  }
  const range = associations.slice(Math.min(...positions), Math.max(...positions) + 1);
  const client = await session.getClient(context);
  const names = getNames(requested);
  const asked = { client, association: range[0]?.id ?? 0, names };
  const sets = await nameUnknownVariables(client.readEach(range, names), asked, context);
  return buildResult(session, context, sets, requested);
}

async function write(
  session: Session,
  context: Context,
  id: string | undefined,
  variables: readonly Variable[],
): Promise<VariablesResult> {
  const association = await resolveAssociationId(session, context, id);
  const client = await session.getClient(context, { signed: true });
  const asked = { client, association, names: getNames(variables) };
  const set = await nameUnknownVariables(client.writeVariables(association, variables), asked, context);
  return buildResult(session, context, [set], "written");
}

const ASSOCIATION = sourceParam("assocID", true);
const RANGE = [sourceParam("assocIDlow"), sourceParam("assocIDhigh")];
const NAMES: Param = {
  name: "name[,...]",
  optional: true,
  repeats: true,
  choices: ([id]) => variableNames(id === "0" ? "system" : "peer"),
};

export const VARIABLE_COMMANDS: readonly Command<Session>[] = [
  defineVariableCommand({
    name: "readvar",
    aliases: ["rv"],
    summary: "Read the system's variables (ID 0), or a source's",
    params: [ASSOCIATION, NAMES],
    run: (session, [id, ...names], context) => read(session, context, id, parseVariableArguments(names)),
  }),
  defineVariableCommand({
    name: "readlist",
    aliases: ["rl"],
    summary: "Read the variables on the list",
    params: [ASSOCIATION],
    run: (session, [id], context) => read(session, context, id, session.variableList),
  }),
  defineVariableCommand(
    {
      name: "mreadvar",
      aliases: ["mrv"],
      summary: "Read variables of a range of sources",
      params: [...RANGE, NAMES],
      run: (session, args, context) =>
        readRange(
          session,
          context,
          args.slice(0, 2),
          args.length > 2 ? parseVariableArguments(args.slice(2)) : session.variableList,
        ),
    },
    { separator: "" },
  ),
  defineVariableCommand(
    {
      name: "mreadlist",
      aliases: ["mrl"],
      summary: "Read the listed variables of a range of sources",
      params: RANGE,
      run: (session, bounds, context) => readRange(session, context, bounds, session.variableList),
    },
    { separator: "\n" },
  ),
  defineVariableCommand({
    name: "clockvar",
    aliases: ["cv"],
    summary: "Read a reference clock's variables",
    params: [ASSOCIATION, { ...NAMES, choices: () => variableNames("clock") }],
    run: (session, [id, ...names], context) => readClock(session, context, id, parseVariableArguments(names)),
  }),
  defineVariableCommand({
    name: "clocklist",
    aliases: ["cl"],
    summary: "Read the listed variables of a reference clock",
    params: [ASSOCIATION],
    run: (session, [id], context) => readClock(session, context, id, session.variableList),
  }),
  defineVariableCommand({
    name: "writevar",
    summary: "Change variables (needs the control key)",
    params: [sourceParam("assocID"), { ...NAMES, name: "name=value[,...]", optional: false }],
    run: (session, [id, ...items], context) => write(session, context, id, parseVariableArguments(items)),
  }),
  defineVariableCommand({
    name: "writelist",
    summary: "Write the variables on the list (needs the control key)",
    params: [ASSOCIATION],
    run: (session, [id], context) => write(session, context, id, session.variableList),
  }),
];
