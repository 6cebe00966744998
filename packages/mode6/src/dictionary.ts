import { formatTimestamp, parseTimestamp, type Seconds, type Timestamp } from "@ntpkit/packet";
import { unquote, type Variable } from "./variables.js";

/** How one kind of value is written in a message. */
export interface Kind<T> {
  parse(text: string): T | undefined;
  format(value: T): string;
}

/** Decimal, or hexadecimal and octal as C writes them. */
export function parseInteger(text: string): number | undefined {
  if (/^0[0-7]+$/.test(text)) return Number.parseInt(text, 8);
  return /^(?:[+-]?\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : undefined;
}

/** Shifts the exponent in the text, so that "0.063" ms is 0.000063 s and not 0.00006300000000000001. */
function parseDecimal(text: string, shift = 0): number | undefined {
  const [, digits, exponent = "0"] = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:e([+-]?\d{1,2}))?$/i.exec(text) ?? [];
  const value = Number(`${digits}e${Number(exponent) + shift}`);
  return Number.isFinite(value) ? value + 0 : undefined;
}

const integer: Kind<number> = { parse: parseInteger, format: (value) => String(Math.trunc(value)) };
const hex: Kind<number> = { parse: parseInteger, format: (value) => `0x${value.toString(16)}` };
const decimal: Kind<number> = { parse: parseDecimal, format: (value) => value.toFixed(3) };
const time: Kind<Timestamp> = { parse: parseTimestamp, format: (value) => `0x${formatTimestamp(value)}` };
const quoted: Kind<string> = { parse: unquote, format: (value) => `"${value.replace(/[^ !#-~]/g, "?")}"` };
/** A reference ID is a stranger's bytes, and must not be able to start another variable. */
const word: Kind<string> = { parse: unquote, format: (value) => value.replace(/[^!#-+\--~]/g, ".") };

/** Milliseconds on the wire, seconds in the program. */
function milliseconds(places: number): Kind<Seconds> {
  return { parse: (text) => parseDecimal(text, -3), format: (value) => (value * 1000).toFixed(places) };
}
const ms = milliseconds(3);
const fineMs = milliseconds(6);

const msList: Kind<readonly Seconds[]> = {
  parse(text) {
    const values = text.split(" ").filter(Boolean).map(ms.parse);
    return values.every((value) => value !== undefined) ? values : undefined;
  },
  format: (values) => values.map((value) => ` ${(value * 1000).toFixed(2)}`).join(""),
};

function all<const Name extends string, T>(kind: Kind<T>, ...names: Name[]): Record<Name, Kind<T>> {
  return Object.fromEntries(names.map((name) => [name, kind])) as Record<Name, Kind<T>>;
}

/** The first faults of our daemon's configuration. */
export const FAULT_VARIABLES = [
  "fault1",
  "fault2",
  "fault3",
  "fault4",
  "fault5",
  "fault6",
  "fault7",
  "fault8",
] as const;

// biome-ignore format: a table
export const SYSTEM_VARIABLES = {
  ...all(quoted, "version", "processor", "system", "kstflags", "sys_var_list", "host", "digest", "signature"),
  ...all(word, "refid", "peeradr", "leapsec", "expire", "update", "until", "savedconfig"),
  ...all(time, "reftime", "clock"),
  ...all(ms, "rootdelay", "rootdisp", "rootdist", "clk_jitter", "bcastdelay", "authdelay", "leapsmearoffset"),
  ...all(fineMs, "offset", "sys_jitter", "fuzz", "koffset", "kmaxerr", "kesterr", "kprecis", "kppsjitter"),
  ...all(decimal, "frequency", "clk_wander", "clk_wander_threshold", "kfreq", "kfreqtol", "kppsfreq", "kppsstab"),
  ...all(hex, "mru_enabled", "flags"),
  ...all(integer,
    "leap", "stratum", "precision", "peer", "peermode", "tc", "mintc", "tai", "leapsmearinterval",
    "ktimeconst", "kppscalibdur", "kppscalibs", "kppscaliberrs", "kppsjitexc", "kppsstbexc",
    "mru_depth", "mru_deepest", "mru_mindepth", "mru_maxage", "mru_maxdepth", "mru_mem", "mru_maxmem",
    "ss_uptime", "ss_reset", "ss_received", "ss_thisver", "ss_oldver", "ss_badformat", "ss_badauth",
    "ss_declined", "ss_restricted", "ss_limited", "ss_kodsent", "ss_processed", "ss_lamport", "ss_tsrounding",
    "authreset", "authkeys", "authfreek", "authklookups", "authknotfound", "authkuncached", "authkexpired",
    "authencrypts", "authdecrypts",
    "iostats_reset", "total_rbuf", "free_rbuf", "used_rbuf", "rbuf_lowater", "io_dropped", "io_ignored",
    "io_received", "io_sent", "io_sendfailed", "io_wakeups", "io_goodwakeups",
    "timerstats_reset", "timer_overruns", "timer_xmts"),
  // Ours.
  ...all(integer, "faults", "loopback_only", "clock_rival"),
  ...all(word, "nts_cert_from", "nts_cert_until"),
  ...all(quoted, ...FAULT_VARIABLES),
  // NTPsec's own.
  ...all(integer,
    "ss_numctlreq", "ss_ver1", "ss_ver1client", "ss_ver1zero", "ss_ver1symm", "mru_hashslots", "mru_minage",
    "mru_exists", "mru_new", "mru_recycleold", "mru_recyclefull", "mru_none", "mru_oldest_age",
    "authdigestencrypts", "authcmacencrypts", "authdigestdecrypts", "authdigestfails", "authcmacdecrypts",
    "authcmacfails", "ss_reset_r", "ss_received_r", "ss_thisver_r", "ss_oldver_r", "ss_ver1_r", "ss_ver1client_r",
    "ss_ver1zero_r", "ss_ver1symm_r", "ss_badformat_r", "ss_badauth_r", "ss_declined_r", "ss_restricted_r",
    "ss_limited_r", "ss_kodsent_r", "ss_processed_r",
    "nts_client_send", "nts_client_recv_good", "nts_client_recv_bad", "nts_server_recv_good", "nts_server_recv_bad", "nts_server_send",
    "nts_cookie_make", "nts_cookie_decode", "nts_cookie_decode_old", "nts_cookie_decode_old2", "nts_cookie_decode_older",
    "nts_cookie_decode_too_old", "nts_cookie_decode_error", "nts_ke_probes_good", "nts_ke_probes_bad", "nts_ke_serves_good", "nts_ke_serves_bad"),
};

// biome-ignore format: a table
export const PEER_VARIABLES = {
  ...all(quoted, "srchost", "peer_var_list", "host", "ntshost", "ntsfault"),
  ...all(word, "srcadr", "dstadr", "refid"),
  ...all(time, "reftime", "org", "rec", "xmt"),
  ...all(ms, "rootdelay", "rootdisp", "offset", "delay", "dispersion", "jitter", "xleave", "bias"),
  ...all(msList, "filtdelay", "filtoffset", "filtdisp"),
  ...all(hex, "reach", "flash", "flags"),
  ...all(integer,
    "config", "authenable", "authentic", "srcport", "dstport", "leap", "stratum", "precision", "unreach",
    "hmode", "pmode", "hpoll", "ppoll", "headway", "keyid", "ttl", "timer", "timerec", "timereach", "sent",
    "received", "badauth", "bogusorg", "oldpkt", "seldisp", "selbroken", "candidate", "ntscookies"),
};

export const CLOCK_VARIABLES = {
  ...all(quoted, "device", "name", "timecode", "clock_var_list"),
  ...all(word, "refid"),
  ...all(ms, "fudgetime1", "fudgetime2", "minjitter"),
  ...all(integer, "type", "poll", "noreply", "badformat", "baddata", "stratum", "flags"),
};

export const DICTIONARIES = { system: SYSTEM_VARIABLES, peer: PEER_VARIABLES, clock: CLOCK_VARIABLES };
export type Scope = keyof typeof DICTIONARIES;

/** The typed values of a dictionary's variables. A daemon may lack any of them. */
export type Values<Dictionary> = {
  readonly [Name in keyof Dictionary]?: Dictionary[Name] extends Kind<infer T> ? T | undefined : never;
};
export type SystemValues = Values<typeof SYSTEM_VARIABLES>;
export type PeerValues = Values<typeof PEER_VARIABLES>;

export function kindOf(scope: Scope, name: string): Kind<unknown> | undefined {
  const dictionary: Record<string, Kind<unknown>> = DICTIONARIES[scope];
  return Object.hasOwn(dictionary, name) ? dictionary[name] : undefined;
}

/** The variables that the dictionary knows, as typed values. An unreadable one is undefined. */
export function decodeValues<S extends Scope>(
  scope: S,
  variables: readonly Variable[],
): Values<(typeof DICTIONARIES)[S]> {
  const values: Record<string, unknown> = {};
  for (const { name, value } of variables) {
    const kind = kindOf(scope, name);
    if (kind) values[name] = kind.parse(value);
  }
  return values as Values<(typeof DICTIONARIES)[S]>;
}

/** The reverse of {@link decodeValues}. An undefined value is left out. */
export function formatValues(scope: Scope, values: object): Variable[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : [{ name, value: kindOf(scope, name)?.format(value) ?? "" }],
  );
}
