import { joinLines, type Line } from "@ntpkit/format";
import { readReport } from "@ntpkit/health";
import { type Command, defineCommand } from "@ntpkit/interpreter";
import { withDaemon } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { printable, wrapText } from "@ntpkit/text";
import type { ConsoleSession } from "../session.js";
import { findSources, sourceParam } from "../source-names.js";
import type { Entry } from "./entries.js";

const command = defineCommand<ConsoleSession>();
const TEXT_WIDTH = 78;
const MAX_PROBE_TIMEOUT: Seconds = 2;

/** Loads the glossary on demand, to keep start-up fast. */
export const loadEntries = async (): Promise<Entry[]> => (await import("./entries.js")).listEntries();

function formatEntry({ name, kind, meaning, unit, healthy, parts = [] }: Entry, width: number): Line[] {
  const labelWidth = Math.max(0, ...parts.map(([label]) => label.length)) + 2;
  const texts = [
    ...(meaning ? wrapText(printable(meaning), width, "  ") : []),
    ...parts.flatMap(([label, text]) => wrapText(text, width, `  ${label.padEnd(labelWidth)}`)),
    ...(unit ? [`  Unit: ${unit}`] : []),
    ...(healthy || kind.endsWith("variable") ? wrapText(healthy ?? "any value", width, "  Healthy: ") : []),
  ];
  return [{ text: printable(`${name} (${kind})`), tone: "heading" }, ...texts.map((text) => ({ text }))];
}

const formatEntries = (entries: readonly Entry[], width: number): Line[] =>
  entries.flatMap((entry) => formatEntry(entry, Math.min(width, TEXT_WIDTH)));

export const createExplainCommand = (program: string): Command<ConsoleSession> =>
  command({
    name: "explain",
    addedInMinorVersion: 2,
    summary: "Explain a variable, a column, a code, or a value given as NAME=VALUE",
    params: [
      {
        name: "name[=value]",
        optional: true,
        repeats: true,
        choices: async () => (await loadEntries()).map(({ name }) => name),
      },
    ],
    async run(_, words) {
      const { explain, listNamesByKind } = await import("./entries.js");
      return words.length === 0 ? listNamesByKind() : explain(words.join(" "), program);
    },
    text: (entries) => joinLines(formatEntries(entries, TEXT_WIDTH).map(({ text }) => text)),
    json: (entries) => ({ entries }),
    view: (entries, _, width) => formatEntries(entries, width),
  });

export const whyCommand: Command<ConsoleSession> = command({
  name: "why",
  addedInMinorVersion: 2,
  summary: "Explain why the daemon does or does not follow a source, or each source",
  params: [sourceParam("source", true)],
  async run(session, [word], context) {
    const report = await withDaemon(
      session.endpoints,
      { timeout: session.timeout, protocol: session.protocol },
      readReport,
    );
    const peers = word === undefined ? report.peers : await findSources(session, context, word, report.peers);
    // Loaded on demand, because it may need TLS, which would slow the start of every other command.
    const { explainSources } = await import("./why.js");
    return explainSources(
      peers,
      report,
      {
        timeout: Math.min(session.timeout, MAX_PROBE_TIMEOUT),
        daemon: session.endpoints,
      },
      word,
    );
  },
  text: (reasons) =>
    joinLines(reasons.flatMap(({ message, advice }) => (advice ? [message, `  ${advice}`] : message))) ||
    "The daemon has no sources.\n",
  json: (sources) => ({ sources }),
  view: (reasons, _, width) =>
    reasons.length === 0
      ? undefined
      : reasons.flatMap(({ message, advice, code }): Line[] => [
          ...wrapText(message, width).map((text): Line => ({ text, tone: code ? "warning" : undefined })),
          ...(advice ? wrapText(advice, width, "  ").map((text) => ({ text })) : []),
        ]),
});
