import { LOCAL_DRIVER, parseAddress, parseRefclockAddress, parseSubnet, type Subnet } from "@ntpkit/packet";
import { explainPollInSeconds } from "@ntpkit/text";
import { deleteRestriction, restrict } from "./restrict.js";
import {
  address,
  boolean,
  clamped,
  date,
  flag,
  type Host,
  host,
  integer,
  keyId,
  keyIds,
  MAX_UINT32,
  number,
  oneOf,
  parseHost,
  text,
} from "./values.js";
import { type Reader, StatementError, type Words } from "./words.js";

// The ntp.conf grammars of NTP 4.2.8p18 and NTPsec 1.2.5. Directives such as `untrap` and `untrustedkey` are
// added, so that every change that can be made at run time can be written as a line.

function singleValue<T>(read: Reader<T>): Reader<{ value: T }> {
  return (words, label) => ({ value: read(words, label) });
}

function valueList<T>(read: Reader<T>): Reader<{ values: T[] }> {
  return (words, label) => ({ values: words.oneOrMore(read, label) });
}

/** Reads named options, of which there must be at least one. */
function oneOrMoreOptions<Table extends Record<string, Reader<unknown>>>(table: Table) {
  return (words: Words, label: string) => {
    if (words.atEnd) throw new StatementError(`${label} needs one of ${Object.keys(table).join(", ")}`);
    return { options: words.options(table, label) };
  };
}

const pollExponent = clamped(3, 17, explainPollInSeconds);
const clockPollExponent = clamped(0, 17, explainPollInSeconds);
const stratum = clamped(0, 16);

const signedNumber = number(-MAX_UINT32);

// biome-ignore format: a table
const FUDGE_OPTIONS = {
  time1: signedNumber, time2: signedNumber, stratum, refid: text, flag1: boolean, flag2: boolean, flag3: boolean, flag4: boolean,
};

// biome-ignore format: a table
const ASSOCIATION_OPTIONS = {
  ...FUDGE_OPTIONS, subtype: integer(), baud: integer(), path: text, ppspath: text,
  bias: signedNumber, aead: text, cert: text, ask: text, require: text, expire: integer(),
  autokey: flag, burst: flag, iburst: flag, noselect: flag, preempt: flag, prefer: flag, true: flag, xleave: flag, xmtnonce: flag,
  nts: flag, noval: flag, ca: text,
  ident: text, key: keyId, maxpoll: pollExponent, minpoll: pollExponent, mode: integer(), ttl: integer(0, 255), version: integer(1, 4),
};

/** Only a reference clock with a device may be polled more often than every 8 s. */
function readSourceOptions(source: Host, words: Words, label: string) {
  const address = parseAddress(source.host);
  const clock = address && parseRefclockAddress(address);
  const poll = clock && clock.driver !== LOCAL_DRIVER ? clockPollExponent : pollExponent;
  return {
    host: source,
    options: words.options({ ...ASSOCIATION_OPTIONS, minpoll: poll, maxpoll: poll }, label),
  };
}

function association(words: Words, label: string) {
  return readSourceOptions(host(words, label), words, label);
}

/** The reference clock drivers' numbers, by NTPsec's names for them. */
// biome-ignore format: a table
export const DRIVER_NUMBERS = {
  local: 1, spectracom: 4, truetime: 5, generic: 8, arbiter: 11, modem: 18, nmea: 20, pps: 22, hpgps: 26, shm: 28, trimble: 29,
  oncore: 30, jjy: 40, zyfer: 42, neoclock: 44, gpsd: 46, phc: 47,
};

/** Reads a reference clock in NTPsec's form, such as `shm unit 2`. */
function namedClock(words: Words, label: string): Host {
  const name = words.expect(Object.keys(DRIVER_NUMBERS) as (keyof typeof DRIVER_NUMBERS)[], label);
  const unit = words.accept("unit") ? integer(0, 255)(words, "unit") : 0;
  return parseHost(`127.127.${DRIVER_NUMBERS[name]}.${unit}`, undefined);
}

const unpeer = singleValue((words, label) => (words.accept("clock") ? namedClock : host)(words, label));

// biome-ignore format: a table
const systemFlags = valueList(oneOf(
  "auth", "bclient", "calibrate", "kernel", "mode7", "monitor", "ntp", "stats",
  "peer_clear_digest_early", "unpeer_crypto_early", "unpeer_crypto_nak_early", "unpeer_digest_early",
));

const statisticsName = oneOf(
  "clockstats",
  "cryptostats",
  "loopstats",
  "peerstats",
  "protostats",
  "rawstats",
  "sysstats",
  "timingstats",
  "usestats",
  "ntsstats",
  "ntskestats",
  "ntskelog",
);

function filegen(words: Words, label: string) {
  const type = oneOf("none", "pid", "day", "week", "month", "year", "age");
  const table = { file: text, type, link: flag, nolink: flag, enable: flag, disable: flag };
  return { name: statisticsName(words, label), options: words.options(table, label) };
}

type InterfaceMatch =
  | { kind: "all" | "ipv4" | "ipv6" | "wildcard" }
  | { kind: "subnet"; subnet: Subnet }
  | { kind: "name"; name: string };

function interfaceRule(
  words: Words,
  label: string,
): { action: "listen" | "ignore" | "drop"; match: InterfaceMatch } {
  const action = words.expect(["listen", "ignore", "drop"], label);
  const kind = words.accept("all", "ipv4", "ipv6", "wildcard");
  if (kind) return { action, match: { kind } };
  const name = words.next(action);
  const subnet = parseSubnet(name.replace(/^\[(.*)\]/, "$1"));
  if (!subnet && /\/|^[\d.]+$/.test(name))
    throw new StatementError(
      `"${name}" is not an interface name, an address, or a subnet in the form address/bits`,
    );
  return { action, match: subnet ? { kind: "subnet", subnet } : { kind: "name", name } };
}

/** Reads one argument of `logconfig`, such as `=syncall`, `+peerevents` or `-allinfo`. */
function logClassChange(words: Words, label: string): { change: string; group: string; type: string } {
  const word = words.next(label);
  const [, change, group = "all", type = "all"] =
    /^([=+-]?)(?=.)(clock|peer|sys|sync|all)?(info|events|status|statistics|all)?$/.exec(
      word.toLowerCase(),
    ) ?? [];
  if (change !== undefined) return { change: change || "=", group, type };
  throw new StatementError(`"${word}" is not a log class, such as =syncall or +peerevents`);
}

function setvar(words: Words, label: string): { name: string; value: string; isDefault: boolean } {
  const [, name, value, marker] = /^([\w.-]+) ?= ?(.*?)( default)?$/i.exec(words.rest(label)) ?? [];
  if (name === undefined || value === undefined) throw new StatementError(`${label} needs "name = value"`);
  return { name, value, isDefault: marker !== undefined };
}

function pollSkewList(words: Words, label: string): object {
  if (words.atEnd || /^(?:(?:\d+|default) \d+ ?\| ?\d+(?: |$))+$/i.test(words.rest(label))) return {};
  throw new StatementError(`${label} needs items such as "6 4|4"`);
}

/** The parser's error messages quote the line, which could reveal the password, so they are replaced. */
function crypto(words: Words, label: string) {
  const table = { digest: text, host: text, ident: text, pw: text, randfile: text, revoke: clamped(4, 30) };
  try {
    return { options: words.options(table, label) };
  } catch {
    throw new StatementError(`${label} accepts ${Object.keys(table).join(", ")}, each with one value`);
  }
}

function trap(words: Words, label: string) {
  return {
    host: host(words, label),
    options: words.options({ port: integer(1, 0xffff), interface: address }, label),
  };
}

/** Each directive, and how the rest of its line is read. */
// biome-ignore format: a table
export const DIRECTIVES = {
  server: association,
  pool: association,
  peer: association,
  broadcast: association,
  manycastclient: association,
  refclock: (words: Words, label: string) => readSourceOptions(namedClock(words, label), words, label),
  sourcedir: singleValue(text),
  unpeer,
  unconfig: unpeer,
  broadcastclient: (words: Words) => ({ novolley: words.accept("novolley") !== undefined }),
  manycastserver: valueList(address),
  multicastclient: (words: Words, label: string) => ({ values: words.atEnd ? [] : words.oneOrMore(address, label) }),
  broadcastdelay: singleValue(signedNumber),
  ttl: valueList(integer(0, 255)),
  mdnstries: singleValue(integer()),
  fudge: (words: Words, label: string) => ({
    clock: address(words, label),
    ...oneOrMoreOptions({ ...FUDGE_OPTIONS, minjitter: number(), abbrev: text })(words, label),
  }),
  device: (words: Words, label: string) => ({
    clock: address(words, label),
    ...oneOrMoreOptions({ timedata: text, ppsdata: text })(words, label),
  }),
  phone: valueList(text),

  keys: singleValue(text),
  trustedkey: singleValue(keyIds),
  untrustedkey: singleValue(keyIds),
  controlkey: singleValue(keyId),
  requestkey: singleValue(keyId),
  nts: oneOrMoreOptions({
    enable: flag, disable: flag, cert: text, key: text, ca: text, cookie: text, port: integer(1, 0xffff), mintls: text, maxtls: text,
    aead: text, tlsciphers: text, tlsciphersuites: text, tlsecdhcurves: text, tlscipherserverpreference: flag, pool: number(),
  }),
  nocerttimecheck: singleValue(integer(0, 2 ** 31 - 1)),
  crypto,
  keysdir: singleValue(text),
  ident: singleValue(text),
  automax: singleValue(clamped(4, 30)),
  revoke: singleValue(clamped(4, 30)),
  ntpsigndsocket: singleValue(text),

  restrict,
  unrestrict: restrict,
  delrestrict: deleteRestriction,
  discard: oneOrMoreOptions({ average: integer(0, 17), minimum: integer(), monitor: integer() }),
  limit: oneOrMoreOptions({ average: number(1e-6), burst: number(1), kod: number(1e-6) }),
  extra: oneOrMoreOptions({ port: integer(1, 0xffff) }),
  mru: oneOrMoreOptions({
    maxdepth: integer(-1), maxmem: integer(-1), mindepth: integer(-1), maxage: integer(-1), minage: integer(-1),
    initalloc: integer(), initmem: integer(), incalloc: integer(), incmem: integer(),
  }),
  interface: interfaceRule,
  nic: interfaceRule,
  dscp: singleValue(integer(0, 63)),

  tos: oneOrMoreOptions({
    floor: stratum, ceiling: stratum, orphan: clamped(1, 16), orphanwait: integer(), minclock: clamped(1, 1000),
    maxclock: clamped(1, 1000), minsane: integer(), mindist: number(), maxdist: number(), basedate: date,
    maxdisp: number(), cohort: boolean, beacon: integer(), bcpollbstep: integer(0, 4),
  }),
  authselectmode: singleValue(oneOf("require", "prefer", "mix", "ignore")),
  tinker: oneOrMoreOptions({
    step: number(), stepfwd: number(), stepback: number(), stepout: number(), panic: number(), huffpuff: number(),
    dispersion: number(0, 1e6), freq: number(-500, 500), allan: number(), tick: number(),
  }),
  enable: systemFlags,
  disable: systemFlags,
  driftfile: (words: Words, label: string) => ({ value: words.atEnd ? undefined : text(words, label), threshold: words.atEnd ? undefined : number()(words, label) }),
  nonvolatile: singleValue(number()),
  leapfile: (words: Words, label: string) => ({ value: text(words, label), checkHash: words.accept("checkhash", "ignorehash") !== "ignorehash" }),
  leapsmearinterval: singleValue(integer()),
  pollskewlist: pollSkewList,
  tick: singleValue(number()),

  statsdir: singleValue(text),
  statistics: valueList(statisticsName),
  filegen,
  logfile: singleValue(text),
  logconfig: valueList(logClassChange),
  pidfile: singleValue(text),
  setvar,
  trap,
  untrap: trap,
  reset: valueList(oneOf("allpeers", "auth", "ctl", "io", "mem", "sys", "timer")),
  saveconfigdir: singleValue(text),
  rlimit: oneOrMoreOptions({ memlock: integer(-1), stacksize: integer(), filenum: integer() }),

  includefile: singleValue(text),
  simulate: (words: Words, label: string) => ({ opening: words.rest(label) }),
  end: () => ({}),
};

export type Directive = keyof typeof DIRECTIVES;
export const DIRECTIVE_NAMES = Object.keys(DIRECTIVES) as Directive[];

export type StatementOf<D extends Directive> = {
  readonly directive: D;
  readonly file: string;
  readonly line?: number;
  /** The line in normalised form: lower-case keywords, single spaces and no comment. */
  readonly text: string;
  readonly warnings: readonly string[];
} & Readonly<ReturnType<(typeof DIRECTIVES)[D]>>;

export type Statement = { [D in Directive]: StatementOf<D> }[Directive];
