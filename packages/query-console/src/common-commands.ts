import { VERSION } from "@ntpkit/command-line";
import {
  type Command,
  CommandError,
  type ConsoleHelp,
  defineCommand,
  helpCommand,
  quitCommand,
  shellCommands,
} from "@ntpkit/interpreter";
import { digestBytes, findAlgorithm, listAlgorithmNames } from "@ntpkit/symmetric";
import { parseKeyId } from "./credentials.js";
import { createExplainCommand, whyCommand } from "./explain/commands.js";
import type { ConsoleSession } from "./session.js";
import { defineSetting, parseChoice, parseUnsigned, parseYesNo, YES_NO } from "./setting.js";

/**
 * The release whose text ntpq and ntpdc match. Munin's plugins choose a command by the three-part version in
 * the output of `version`, and log an error if they find two, so ntpkit's own has two parts there.
 */
const CLASSIC_VERSION = "4.2.8p15";

const command = defineCommand<ConsoleSession>();

const MAX_TIMEOUT_MS = 3_600_000;
const DEBUG_STEPS = ["no", "more", "less"] as const;

const host = command({
  name: "host",
  summary: "Show or change the host that commands are sent to",
  params: [
    { name: "-4|-6", optional: true },
    { name: "hostname", optional: true },
  ],
  async run(session, [first, second]) {
    if (first === undefined) return { value: session.hostName, changed: false };
    if (second === undefined) await session.open(first);
    else await session.open(second, parseChoice(first, ["-4", "-6"]) === "-4" ? 4 : 6);
    return { value: session.hostName, changed: true };
  },
  text: ({ value, changed }) =>
    value === null ? "no current host\n" : `current host ${changed ? "set to" : "is"} ${value}\n`,
  json: ({ value }) => ({ value }),
});

const SETTINGS: readonly Command<ConsoleSession>[] = [
  host,
  defineSetting({
    name: "hostnames",
    summary: "Choose whether to show host names or only addresses",
    param: YES_NO,
    get: (session) => session.showNames,
    set(session, text) {
      session.showNames = parseYesNo(text);
    },
    format: (on) => `hostnames ${on ? "" : "not "}being shown`,
  }),
  defineSetting({
    name: "timeout",
    summary: "Set how long to wait for a reply",
    param: { name: "msec" },
    get: (session) => session.timeout,
    set(session, text) {
      session.timeout = parseUnsigned(text, 1, MAX_TIMEOUT_MS) / 1000;
    },
    format: (seconds) => `primary timeout ${Math.round(seconds * 1000)} ms`,
  }),
  defineSetting({
    name: "delay",
    summary: "Set the offset added to the timestamp of ntpdc's authenticated requests",
    param: { name: "msec" },
    get: (session) => session.delay,
    set(session, text) {
      if (!/^[+-]?\d{1,9}$/.test(text)) throw new CommandError(`Illegal integer value ${text}`);
      session.delay = Number(text) / 1000;
    },
    format: (seconds) => `delay ${Math.round(seconds * 1000)} ms`,
  }),
  defineSetting({
    name: "debug",
    summary: "Trace packets on standard error",
    param: { name: "no|more|less", choices: DEBUG_STEPS },
    get: (session) => session.debug,
    set(session, text) {
      const levels = { no: 0, more: session.debug + 1, less: Math.max(0, session.debug - 1) };
      session.debug = levels[parseChoice(text, DEBUG_STEPS)];
    },
    format: (level) => `debug level is ${level}`,
    formatChange: (level) => `debug level set to ${level}`,
  }),
  defineSetting({
    name: "keyid",
    summary: "Set the key ID for authenticated requests",
    param: { name: "key#" },
    get: ({ credentials }) => credentials.keyId,
    set({ credentials }, text) {
      credentials.keyId = parseKeyId(text);
    },
    format: (id) => (id === 0 ? "no keyid defined" : `keyid is ${id}`),
  }),
  defineSetting({
    name: "keytype",
    summary: "Set the key type, such as AES128CMAC, SHA1 or MD5",
    param: { name: "digest-name", choices: listAlgorithmNames },
    get: ({ credentials: { algorithm } }) => ({ name: algorithm.name, digestBytes: digestBytes(algorithm) }),
    set({ credentials }, text) {
      const algorithm = findAlgorithm(text);
      if (!algorithm)
        throw new CommandError(`keytype is not valid; choose from ${listAlgorithmNames().join(", ")}`);
      credentials.algorithm = algorithm;
    },
    format: ({ name, digestBytes }) => `keytype is ${name} with ${digestBytes} octet digests`,
  }),
  command({
    name: "passwd",
    summary: "Enter the key as written in ntp.keys; with no argument, prompt for it",
    params: [{ name: "password", optional: true, secret: true, rest: true }],
    async run({ credentials }, [password], context) {
      await credentials.setPassword(context, password);
    },
    text: () => "",
  }),
];

/** The commands that ntpq and ntpdc share. `table` returns the program's full command table, for `help`. */
export function createCommonCommands<Session extends ConsoleSession>(
  program: string,
  table: () => readonly Command<Session>[],
  loadHelp: () => Promise<{ HELP: ConsoleHelp }>,
): Command<Session>[] {
  const version = command({
    name: "version",
    summary: `Show the version of this ${program}`,
    run: () => ({ value: VERSION }),
    text: ({ value }) => `${program} ${CLASSIC_VERSION} (ntpkit ${value.split(".", 2).join(".")})\n`,
  });
  return [
    ...SETTINGS,
    version,
    helpCommand(program, table, loadHelp, createExplainCommand(program)),
    createExplainCommand(program),
    whyCommand,
    ...shellCommands<Session>(),
    quitCommand(),
  ];
}
