import { type Command, CommandError, type Param, VERSION } from "@ntpkit/cli";
import { NTP_VERSION } from "@ntpkit/packet";
import { REFID_STYLES } from "../options.js";
import type { Session } from "../session.js";
import { command, oneOf, wholeNumber } from "./define.js";

interface Setting<T> {
  readonly name: string;
  readonly summary: string;
  readonly param: Omit<Param, "optional">;
  get(session: Session): T;
  set(session: Session, text: string): void;
  shown(value: T): string;
  /** Most settings change in silence. */
  changed?(value: T): string;
}

/** A command that shows a value, or with an argument changes it. */
export function setting<T>(row: Setting<T>): Command<Session> {
  return command({
    name: row.name,
    summary: row.summary,
    params: [{ ...row.param, optional: true }],
    run(session, [text]) {
      if (text !== undefined) row.set(session, text);
      return { value: row.get(session), changed: text !== undefined };
    },
    text({ value, changed }) {
      const line = changed ? row.changed?.(value) : row.shown(value);
      return line === undefined ? "" : `${line}\n`;
    },
    json: ({ value }) => ({ value }),
  });
}

export const YES_NO = { name: "yes|no", choices: ["yes", "no"] } as const;
export const isYes = (text: string): boolean => oneOf(text, YES_NO.choices) === "yes";

const HOUR_MS = 3_600_000;
const DEBUG_STEPS = ["no", "more", "less"] as const;

const host = command({
  name: "host",
  summary: "Show or change the daemon that commands go to",
  params: [
    { name: "-4|-6", optional: true },
    { name: "hostname", optional: true },
  ],
  async run(session, [first, second]) {
    if (first === undefined) return { value: session.hostName, changed: false };
    if (second === undefined) await session.open(first);
    else await session.open(second, oneOf(first, ["-4", "-6"]) === "-4" ? 4 : 6);
    return { value: session.hostName, changed: true };
  },
  text: ({ value, changed }) =>
    value === null ? "no current host\n" : `current host ${changed ? "set to" : "is"} ${value}\n`,
  json: ({ value }) => ({ value }),
});

function outputMode(name: "raw" | "cooked", summary: string): Command<Session> {
  return command({
    name,
    summary,
    run(session) {
      session.raw = name === "raw";
      return { value: name };
    },
    text: ({ value }) => `Output set to ${value}\n`,
  });
}

export const SETTING_COMMANDS: readonly Command<Session>[] = [
  host,
  setting({
    name: "hostnames",
    summary: "Show names, or only addresses",
    param: YES_NO,
    get: (session) => session.showNames,
    set(session, text) {
      session.showNames = isYes(text);
    },
    shown: (on) => `hostnames ${on ? "" : "not "}being shown`,
  }),
  setting({
    name: "drefid",
    summary: "Show reference IDs as hashes or as IPv4 addresses",
    param: { name: "hash|ipv4", choices: REFID_STYLES },
    get: (session) => session.refidStyle,
    set(session, text) {
      session.refidStyle = oneOf(text, REFID_STYLES);
    },
    shown: (style) => `drefid value is ${style}`,
    changed: (style) => `drefid value set to ${style}`,
  }),
  outputMode("raw", "Show variables as the daemon sends them"),
  outputMode("cooked", "Show variables with dates and flags spelled out"),
  setting({
    name: "timeout",
    summary: "Set how long to wait; a request fails after twice this",
    param: { name: "msec" },
    get: (session) => session.timeout,
    set(session, text) {
      session.timeout = wholeNumber(text, 1, HOUR_MS) / 1000;
    },
    shown: (seconds) => `primary timeout ${Math.round(seconds * 1000)} ms`,
  }),
  setting({
    name: "delay",
    summary: "Accepted for old scripts; mode 6 has no use for it",
    param: { name: "msec" },
    get: (session) => session.delay,
    set(session, text) {
      if (!/^[+-]?\d{1,9}$/.test(text)) throw new CommandError(`Illegal integer value ${text}`);
      session.delay = Number(text) / 1000;
    },
    shown: (seconds) => `delay ${Math.round(seconds * 1000)} ms`,
  }),
  setting({
    name: "ntpversion",
    summary: "Set the NTP version that requests claim",
    param: { name: "version number", choices: ["1", "2", "3", "4"] },
    get: (session) => session.version,
    set(session, text) {
      session.version = wholeNumber(text, 1, NTP_VERSION);
    },
    shown: (version) => `NTP version being claimed is ${version}`,
  }),
  setting({
    name: "debug",
    summary: "Trace packets on standard error",
    param: { name: "no|more|less", choices: DEBUG_STEPS },
    get: (session) => session.debug,
    set(session, text) {
      session.debug = { no: 0, more: session.debug + 1, less: Math.max(0, session.debug - 1) }[
        oneOf(text, DEBUG_STEPS)
      ];
    },
    shown: (level) => `debug level is ${level}`,
    changed: (level) => `debug level set to ${level}`,
  }),
  command({
    name: "version",
    summary: "Show the version of this ntpq",
    run: () => ({ value: VERSION }),
    text: ({ value }) => `ntpq ${value} (ntpkit)\n`,
  }),
];
