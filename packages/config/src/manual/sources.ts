import { DRIVER_NUMBERS } from "../directives.js";
import { type Entries, keyword, noEffect, type OptionName, withArguments } from "./entry.js";

const SOURCE_SYNTAX = "[-4|-6] HOST[:PORT] [OPTION ...]";
const UNPEER_SYNTAX = "HOST | clock DRIVER [unit N]";
const IGNORED_BY_NTPSEC = "NTPsec ignores it too";
const UNUSED_BY_DRIVERS = "no supported driver uses it";

const FUDGE_OPTIONS: Entries<OptionName<"fudge">> = {
  stratum: withArguments(
    "N",
    "The clock's stratum, from 0 to 16. It is 5 for the local clock, and 0 for the others, unless this is given.",
  ),
  refid: withArguments("TEXT", "The clock's reference ID, of up to four characters."),
  time1: withArguments(
    "SECONDS",
    "A correction that is added to each pulse, and to each reading of shared memory or a PTP clock.",
  ),
  time2: withArguments(
    "SECONDS",
    "For NMEA and gpsd, how late the receiver's messages are. For shared memory, how far a reading may be from the system clock, from 1 to 86400; otherwise that limit is 4 hours, once the two have agreed.",
  ),
  flag1: withArguments(
    "0|1",
    "For NMEA, 1 also reads the receiver's pulse. For shared memory, 1 removes the limit of `time2`. It has no effect on other drivers.",
  ),
  flag2: withArguments(
    "0|1",
    "For PPS and NMEA, 1 takes the pulse's clear (falling) edge. For gpsd, 1 ignores the pulses. It has no effect on other drivers.",
  ),
  flag3: noEffect("0|1", "the kernel's own pulse discipline is never used"),
  flag4: withArguments(
    "0|1",
    "For NMEA, 1 hides the position in `ntpq -c cv` and `clockstats`. For PPS and gpsd, 1 writes `clockstats`. It has no effect on other drivers.",
  ),
  minjitter: noEffect("SECONDS", "the daemon measures each clock's jitter"),
  abbrev: noEffect("TEXT", UNUSED_BY_DRIVERS),
};

const SOURCE_OPTIONS: Entries<Exclude<OptionName<"server">, OptionName<"fudge">>> = {
  iburst: keyword("Sends the first eight requests in about a minute, to synchronise sooner."),
  burst: keyword("Sends up to six requests at each poll, while the source answers."),
  minpoll: withArguments(
    "N",
    "The shortest poll interval is 2^N s, with N from 3 to 17, or from 0 for a reference clock. Default: 6, which is 64 s, or `maxpoll` if that is less. A reference clock has 2, shared memory 4, and the local clock 6.",
  ),
  maxpoll: withArguments(
    "N",
    "The longest poll interval is 2^N s. Default: 10, which is 1024 s. A reference clock has 4, and the local clock 10.",
  ),
  prefer: keyword("Follows this source alone, as long as it agrees with the majority."),
  true: keyword(
    "Counts the source as a truechimer even if it disagrees with the majority, and never drops it as an outlier.",
  ),
  noselect: keyword("Polls the source, but never follows it."),
  bias: withArguments(
    "SECONDS",
    "A correction that is added to each offset, to make up for an asymmetric path.",
  ),
  version: withArguments("N", "The NTP version to send, from 1 to 4. Default: 4."),
  key: withArguments(
    "ID",
    "Signs with this trusted key, and requires signed replies. A line may have only one of `key`, `nts` and `autokey`.",
  ),
  nts: keyword(
    "Uses Network Time Security, on a `server` or `pool` line. The port is then that of the key exchange, by default TCP 4460. A failure never falls back to plain NTP.",
  ),
  ca: withArguments(
    "PATH",
    "With `nts`, a file or directory of CA certificates to trust instead of the system's.",
  ),
  autokey: keyword("Uses Autokey, on a `server` or `pool` line. It needs a `crypto` line."),
  ident: withArguments(
    "GROUP",
    "With `autokey`, makes the server prove that it belongs to this group. Without it, anyone can pose as the server.",
  ),
  ttl: withArguments(
    "N",
    "For `broadcast` to a multicast address, picks the hop limit from the list of the `ttl` directive, counting from 0.",
  ),
  mode: withArguments(
    "N",
    "For NMEA, the sum of the sentences to use (1 RMC, 2 GGA, 4 GLL, 8 ZDA; 0 is all) and of the speed (0 is 4800, 16 is 9600, 32 is 19200, 48 is 38400, 64 is 57600, 80 is 115200); 262144 more trusts the system's date if the receiver sends none. For gpsd, 1 uses no message without its pulse. For a PTP clock, 1 means TAI and 2 means UTC. For shared memory, 1 makes a new segment private to the daemon's user. Other bits get a warning. It has no effect on other sources.",
  ),
  xmtnonce: keyword("Is always on: a client's request carries a random number in place of its time."),
  aead: noEffect("NAME", "the algorithm is always AES_SIV_CMAC_256"),
  noval: noEffect("", "a certificate is always checked"),
  preempt: noEffect("", "a source that is given by name is always replaced when it fails"),
  xleave: noEffect("", "there is no interleaved mode"),
  ask: noEffect("ADDRESS", IGNORED_BY_NTPSEC),
  require: noEffect("ADDRESS", IGNORED_BY_NTPSEC),
  cert: noEffect("FILE", IGNORED_BY_NTPSEC),
  expire: noEffect("SECONDS", IGNORED_BY_NTPSEC),
  path: withArguments(
    "FILE",
    "A reference clock's device, if it is not the driver's default. It has no effect on a network source, shared memory or the local clock.",
  ),
  ppspath: withArguments(
    "FILE",
    "The device of the pulse, for NMEA, PPS and gpsd. It has no effect on other sources.",
  ),
  baud: withArguments(
    "N",
    "The speed of an NMEA receiver's port. It overrides `mode`, and has no effect on other sources.",
  ),
  subtype: noEffect("N", UNUSED_BY_DRIVERS),
};

export const SOURCES = {
  server: {
    syntax: SOURCE_SYNTAX,
    text: "Polls a server, or a reference clock. `-4` and `-6` choose the address family of a name. The same options apply to `pool`, `peer`, `broadcast`, `manycastclient` and `refclock`.",
    words: SOURCE_OPTIONS,
  },
  pool: withArguments(
    SOURCE_SYNTAX,
    "Adds servers from a name's addresses, until there are `tos maxclock` associations. A server that fails is replaced.",
  ),
  peer: withArguments(SOURCE_SYNTAX, "Makes a symmetric association, in which time goes both ways."),
  unpeer: withArguments(
    UNPEER_SYNTAX,
    "Removes a source, named as on its line. In a running daemon, it may also be named by its address or association ID.",
  ),
  unconfig: withArguments(UNPEER_SYNTAX, "The same as `unpeer`."),
  pollskewlist: noEffect("[POLL EARLY|LATE ...]", "poll times are always slightly randomised"),
};

export const BROADCASTS = {
  broadcast: withArguments(
    "ADDRESS [OPTION ...]",
    "Sends the time to a broadcast or multicast address, once the daemon is synchronised.",
  ),
  broadcastclient: withArguments(
    "[novolley]",
    "Follows broadcast servers, after measuring the path to each. `novolley` skips the measurement, and assumes `broadcastdelay`, or else no delay.",
  ),
  multicastclient: withArguments(
    "[ADDRESS ...]",
    "Follows the servers of these multicast groups, by default 224.0.1.1.",
  ),
  broadcastdelay: withArguments(
    "SECONDS",
    "The one-way delay to assume for broadcast and multicast servers, instead of measuring it. With a negative value, the delay is measured again.",
  ),
  manycastclient: withArguments(
    "ADDRESS [OPTION ...]",
    "Looks for servers in a multicast group, and polls those that answer.",
  ),
  manycastserver: withArguments(
    "ADDRESS ...",
    "Answers manycast clients in these groups, if their stratum is higher than the daemon's.",
  ),
  ttl: withArguments(
    "HOPS ...",
    "The hop limits that a manycast search goes through. Default: 1 32 64 96 128 160 192 224.",
  ),
  mdnstries: noEffect("N", "the daemon is not announced by mDNS"),
};

const SUPPORTED_DRIVERS = ["nmea", "pps", "gpsd", "phc", "shm", "local"];
const otherDrivers = Object.keys(DRIVER_NUMBERS).filter((name) => !SUPPORTED_DRIVERS.includes(name));

export const CLOCKS = {
  refclock: withArguments(
    "DRIVER [unit N] [OPTION ...]",
    `NTPsec's form of a \`server\` and a \`fudge\` line together. The driver is one of ${SUPPORTED_DRIVERS.join(", ")}, and the unit is 0 unless it is given. NTPsec's other drivers are recognised, but are reported as errors: ${otherDrivers.join(", ")}.`,
  ),
  fudge: {
    syntax: "ADDRESS OPTION ...",
    text: "Adjusts a reference clock. All but the last two options may also be given on the clock's own line. They have no effect on a network source, and only `stratum` and `refid` have any on the local clock. `false` and `true` are accepted for 0 and 1.",
    words: FUDGE_OPTIONS,
  },
  device: {
    syntax: "ADDRESS OPTION ...",
    text: "Names the devices of a reference clock. A later line for the same clock replaces both paths.",
    words: {
      timedata: withArguments("PATH", "The same as `path` on the clock's own line."),
      ppsdata: withArguments("PATH", "The same as `ppspath`."),
    } satisfies Entries<OptionName<"device">>,
  },
  phone: noEffect("NUMBER ...", "there is no modem driver"),
};
