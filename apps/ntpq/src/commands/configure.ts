import { joinLines } from "@ntpkit/format";
import type { Command, Context } from "@ntpkit/interpreter";
import { QueryError } from "@ntpkit/ntp-client";
import { explainPollInSeconds, printable, readTextFile, splitLines } from "@ntpkit/text";
import { explainFailure } from "../failures.js";
import { formatRawText } from "../format/variables.js";
import type { Session } from "../session.js";
import { command } from "./define.js";

/** ntpd reports success or failure only in the text of its reply. */
const isAccepted = (reply: string): boolean => reply.startsWith("Config Succeeded");
const isSaved = (reply: string): boolean => reply.startsWith("Configuration saved");

/** The one secret that a line of ntp.conf can hold is Autokey's `crypto pw`. */
const PASSWORD = /(?=\S)(?<=\bpw\s+)(?:"[^"]*"|\S+)/gi;
const maskPassword = (line: string): string => line.replace(PASSWORD, (secret) => "*".repeat(secret.length));

interface SentLine {
  readonly line: number;
  readonly text: string;
  /** Null when the request itself failed. */
  readonly reply: string | null;
  readonly accepted: boolean;
}

/** Returns the line and a caret under the column of the syntax error, if the reply names a column. */
function formatErrorPointer(line: string, reply: string): string[] {
  const match = /^column (\d+) /.exec(reply);
  if (!match) return [];
  const column = Number(match[1]);
  return column <= line.length + 1 ? [printable(line), `${"_".repeat(column)}^`] : [];
}

/** Other daemons accept a poll interval in seconds without a word in their reply, and use their longest interval. */
function notePollsInSeconds(line: string, reply: string, context: Context): void {
  if (!context.isTerminal) return;
  for (const [option, value] of line.matchAll(/\bm(?:in|ax)poll\s+(\d+)/g)) {
    const hint = explainPollInSeconds(Number(value));
    if (hint && !reply.includes(hint)) context.note(printable(`***${option} is out of range; ${hint}`));
  }
}

const config = command({
  name: ":config",
  summary: "Send the daemon a line of ntp.conf (needs the control key)",
  params: [{ name: "<configuration command line>", rest: true }],
  sensitive: ([text = ""]) => maskPassword(text) !== text,
  async run(session, [text = ""], context) {
    const reply = (await (await session.getClient(context, { signed: true })).configure(text)).trimEnd();
    notePollsInSeconds(text, reply, context);
    return { text: maskPassword(text), reply, accepted: isAccepted(reply) };
  },
  failed: ({ accepted }) => !accepted,
  text({ text, reply }) {
    return joinLines([...formatErrorPointer(text, reply), formatRawText(reply)]);
  },
});

const configFromFile = command({
  name: "config-from-file",
  summary: "Send each line of a file to the daemon, as :config does",
  params: [{ name: "<configuration filename>" }],
  async run(session, [file = ""], context) {
    const contents = splitLines(readTextFile(file).text);
    const daemon = await session.getClient(context, { signed: true });
    const sent: SentLine[] = [];
    for (const [index, content] of contents.entries()) {
      const text = content
        .replace(/("[^"]*")|#.*/g, "$1")
        .replace(/[^\S\t]/g, " ")
        .trimEnd();
      if (text === "") continue;
      const location = { line: index + 1, text: maskPassword(text) };
      try {
        const reply = (await daemon.configure(text)).trimEnd();
        notePollsInSeconds(text, reply, context);
        sent.push({ ...location, reply, accepted: isAccepted(reply) });
      } catch (error) {
        // Earlier lines have taken effect, and the user needs to know which.
        if (!(error instanceof QueryError) && !context.signal.aborted) throw error;
        context.note((await explainFailure(error, session))?.text ?? "cancelled");
        sent.push({ ...location, reply: null, accepted: false });
        break;
      }
    }
    return { lines: sent };
  },
  failed: (result) => result.lines.some(({ accepted }) => !accepted),
  text: (result) =>
    joinLines([
      "Sending configuration file, one line at a time.",
      ...result.lines.map(
        ({ line, text, reply }) =>
          `Line No: ${line} ${formatRawText(reply ?? "query failed")}: ${printable(text.replaceAll("\t", " "))}`,
      ),
      result.lines.at(-1)?.reply === null ? "Subsequent lines not sent." : "Done sending file",
    ]),
});

const saveconfig = command({
  name: "saveconfig",
  summary: "Make the daemon save its configuration (needs the control key)",
  params: [{ name: "filename" }],
  async run(session, [file = ""], context) {
    const reply = (await (await session.getClient(context, { signed: true })).saveConfig(file)).trimEnd();
    return { reply, saved: isSaved(reply) };
  },
  failed: ({ saved }) => !saved,
  text: ({ reply }) => joinLines([formatRawText(reply)]),
});

export const CONFIGURE_COMMANDS: readonly Command<Session>[] = [config, configFromFile, saveconfig];
