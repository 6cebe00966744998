/** The `restrict` flags, lowest bit first, as `mrulist` rows and filters carry them. */
// biome-ignore format: one line of words reads better than a column
export const RESTRICT_FLAGS = [
  "ignore", "noserve", "notrust", "version", "nopeer", "noepeer", "limited", "noquery", "nomodify", "notrap",
  "lowpriotrap", "kod", "mssntp", "flake", "nomrulist",
] as const;

export type RestrictFlag = (typeof RESTRICT_FLAGS)[number];
export type RestrictBits = Readonly<Record<RestrictFlag, number>>;

function numbering(flags: readonly RestrictFlag[]): RestrictBits {
  return Object.fromEntries(
    RESTRICT_FLAGS.map((flag) => [flag, flags.includes(flag) ? 1 << flags.indexOf(flag) : 0]),
  ) as RestrictBits;
}

export const RESTRICT_BITS: RestrictBits = numbering(RESTRICT_FLAGS);

/** NTP 4.2.8p11 put `noepeer` in the middle. NTPsec and earlier versions number the rest one lower. */
export function restrictBitsOf(daemonVersion: string): RestrictBits {
  const isEarlier = /ntpsec|ntpd 4\.2\.(?:[0-7]|8(?:p(?:\d|10))?)(?![\dp])|ntpd 4\.2\.[0-7]p/.test(
    daemonVersion,
  );
  return isEarlier ? numbering(RESTRICT_FLAGS.filter((flag) => flag !== "noepeer")) : RESTRICT_BITS;
}
