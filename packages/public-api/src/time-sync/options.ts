import { type NamesOf, warnOfUnknown } from "../unknown-options.js";

export interface NtpTimeSyncOptions {
  /** Each is `host`, `host:port` or `[IPv6]:port`. */
  servers: string[];
  /** How many replies are remembered, shared among the servers. A poll asks each server for one. */
  sampleCount: number;
  /** Milliseconds to wait for a reply. A poll asks a silent server three times or more, 2 s apart. */
  replyTimeout: number;
  /** In seconds, as RFC 5905 names them. */
  ntpDefaults: {
    port: number;
    version: number;
    /** How fast an error bound grows. */
    tolerance: number;
    /** A result is cached for 2 to this power. */
    minPoll: number;
    /** While polls fail, the last result serves for at most 2 to this power. */
    maxPoll: number;
    /** A reply with more root dispersion is not used. */
    maxDispersion: number;
    /** The least error that a server is credited with in the vote. */
    minDispersion: number;
    /** A result with a larger error bound is not used. */
    maxDistance: number;
    /** Nor is a server of this stratum or more. */
    maxStratum: number;
    /** Of this machine's clock, as a power of 2. */
    precision: number;
    /** The servers' epoch. */
    referenceDate: Date;
  };
}

export type NtpTimeSyncConstructorOptions = Partial<Omit<NtpTimeSyncOptions, "ntpDefaults">> & {
  ntpDefaults?: Partial<NtpTimeSyncOptions["ntpDefaults"]>;
};

export const NtpTimeSyncDefaultOptions: NtpTimeSyncOptions = {
  servers: [0, 1, 2, 3].map((n) => `${n}.pool.ntp.org`),
  sampleCount: 8,
  replyTimeout: 3000,
  ntpDefaults: {
    port: 123,
    version: 4,
    tolerance: 15e-6,
    minPoll: 4,
    maxPoll: 17,
    maxDispersion: 16,
    minDispersion: 0.005,
    maxDistance: 16,
    maxStratum: 16,
    precision: -18,
    referenceDate: new Date(Date.UTC(1900, 0)),
  },
};

const NAMES: NamesOf<NtpTimeSyncOptions> = {
  servers: true,
  sampleCount: true,
  replyTimeout: true,
  ntpDefaults: Object.fromEntries(
    Object.keys(NtpTimeSyncDefaultOptions.ntpDefaults).map((name) => [name, true]),
  ),
};

const defined = (values: object = {}): object =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));

export function withDefaults(given: NtpTimeSyncConstructorOptions): NtpTimeSyncOptions {
  warnOfUnknown("NtpTimeSync", given, NAMES);
  const ntpDefaults = { ...NtpTimeSyncDefaultOptions.ntpDefaults, ...defined(given.ntpDefaults) };
  const options = { ...NtpTimeSyncDefaultOptions, ...defined(given), ntpDefaults };
  if (!Array.isArray(options.servers) || options.servers.length === 0)
    throw new TypeError("servers must list a server");
  if (options.servers.some((name) => typeof name !== "string"))
    throw new TypeError("each server must be a string");
  for (const name of ["sampleCount", "replyTimeout"] as const)
    if (!(options[name] >= 1 && options[name] < 2 ** 31))
      throw new RangeError(`${name} must be a number from 1`);
  return options;
}
