import { DRIVER_NUMBERS } from "../directives.js";
import { type Entries, idle, type OptionOf, taking, word } from "./entry.js";

const SOURCE = "[-4|-6] HOST[:PORT] [OPTION ...]";
const UNPEER = "HOST | clock DRIVER [unit N]";
const NO_DEVICE = "no driver here opens a device";
const AS_NTPSEC = "NTPsec ignores it too";
const NO_USE = "neither driver has a use for it";

const FUDGE_OPTIONS: Entries<OptionOf<"fudge">> = {
  stratum: taking(
    "N",
    "The clock's stratum, from 0 to 16. It is 5 for the local clock, and 0 for shared memory, unless this is given.",
  ),
  refid: taking("TEXT", "Its reference ID, of up to four characters."),
  time1: taking("SECONDS", "Is added to each reading of shared memory."),
  time2: taking(
    "SECONDS",
    "How far a reading of shared memory may be from the system clock, from 1 to 86400. Otherwise the limit is 4 hours.",
  ),
  flag1: taking("0|1", "1 lifts that limit."),
  flag2: idle("0|1", NO_USE),
  flag3: idle("0|1", NO_USE),
  flag4: idle("0|1", NO_USE),
  minjitter: idle("SECONDS", "a clock's noise is learnt"),
  abbrev: idle("TEXT", NO_USE),
};

const SOURCE_OPTIONS: Entries<Exclude<OptionOf<"server">, OptionOf<"fudge">>> = {
  iburst: word("Sends the first eight requests in about a minute, to synchronise sooner."),
  burst: word("Sends up to six requests at each poll, while the source answers."),
  minpoll: taking(
    "N",
    "The shortest poll interval is 2^N s, with N from 3 to 17. Default: 6, which is 64 s, or `maxpoll` if that is less.",
  ),
  maxpoll: taking("N", "The longest is 2^N s. Default: 10, which is 1024 s."),
  prefer: word("Follows this source alone, as long as it agrees with the majority."),
  true: word(
    "Counts the source as a truechimer even if it disagrees with the majority, and never drops it as an outlier.",
  ),
  noselect: word("Polls the source, but never follows it."),
  bias: taking("SECONDS", "Is added to each offset, to make up for an asymmetric path."),
  version: taking("N", "The NTP version to send, from 1 to 4. Default: 4."),
  key: taking(
    "ID",
    "Signs with this trusted key, and demands signed replies. A line may have only one of `key`, `nts` and `autokey`.",
  ),
  nts: word(
    "Uses Network Time Security, on a `server` or `pool` line. The port is then that of the key exchange, by default TCP 4460. A failure never falls back to plain NTP.",
  ),
  ca: taking("PATH", "With `nts`, a file or folder of certificates to trust instead of the system's."),
  autokey: word("Uses Autokey, on a `server` or `pool` line. It needs a `crypto` line."),
  ident: taking(
    "GROUP",
    "With `autokey`, has the server prove that it is of this group. Without it, anyone can pose as the server.",
  ),
  ttl: taking(
    "N",
    "For `broadcast` to a multicast address, picks the hop limit from the list of the `ttl` directive, counting from 0.",
  ),
  mode: taking(
    "N",
    "For a shared-memory clock, 1 makes a new segment private to the daemon's user. It has no effect on a network source.",
  ),
  xmtnonce: word("Is always on: a client's request carries a random number in place of its time."),
  aead: idle("NAME", "it is always AES_SIV_CMAC_256"),
  noval: idle("", "a certificate is always checked"),
  preempt: idle("", "a source with a name is replaced when it fails"),
  xleave: idle("", "there is no interleaved mode"),
  ask: idle("ADDRESS", AS_NTPSEC),
  require: idle("ADDRESS", AS_NTPSEC),
  cert: idle("FILE", AS_NTPSEC),
  expire: idle("SECONDS", AS_NTPSEC),
  path: idle("FILE", NO_DEVICE),
  ppspath: idle("FILE", NO_DEVICE),
  baud: idle("N", NO_DEVICE),
  subtype: idle("N", NO_DEVICE),
};

export const SOURCES = {
  server: {
    syntax: SOURCE,
    text: "Polls a server, or a reference clock. `-4` and `-6` choose the address family of a name. The options are also those of `pool`, `peer`, `broadcast`, `manycastclient` and `refclock`.",
    words: SOURCE_OPTIONS,
  },
  pool: taking(
    SOURCE,
    "Takes servers from a name's addresses, until there are `tos maxclock` associations. One that fails is replaced.",
  ),
  peer: taking(SOURCE, "Makes a symmetric association, in which time goes both ways."),
  unpeer: taking(
    UNPEER,
    "Removes a source, named as on its line. In a running daemon, an address or an association number does too.",
  ),
  unconfig: taking(UNPEER, "The same as `unpeer`."),
  pollskewlist: idle("[POLL EARLY|LATE ...]", "polls are always spread a little"),
};

export const BROADCASTS = {
  broadcast: taking(
    "ADDRESS [OPTION ...]",
    "Sends the time to a broadcast or multicast address, once the daemon knows it.",
  ),
  broadcastclient: taking(
    "[novolley]",
    "Follows broadcast servers, after measuring the path to each. `novolley` leaves that out, and assumes `broadcastdelay`, or else no delay.",
  ),
  multicastclient: taking(
    "[ADDRESS ...]",
    "Follows the servers of these multicast groups, by default 224.0.1.1.",
  ),
  broadcastdelay: taking(
    "SECONDS",
    "The one-way delay to assume for those servers, instead of measuring it. A negative one restores the measuring.",
  ),
  manycastclient: taking(
    "ADDRESS [OPTION ...]",
    "Looks for servers in a multicast group, and polls those that answer.",
  ),
  manycastserver: taking(
    "ADDRESS ...",
    "Answers manycast clients in these groups, if their stratum is higher than the daemon's.",
  ),
  ttl: taking(
    "HOPS ...",
    "The hop limits that a manycast search goes through. Default: 1 32 64 96 128 160 192 224.",
  ),
  mdnstries: idle("N", "the daemon is not announced by mDNS"),
};

const otherDrivers = Object.keys(DRIVER_NUMBERS).filter((name) => name !== "local" && name !== "shm");

export const CLOCKS = {
  refclock: taking(
    "DRIVER [unit N] [OPTION ...]",
    `NTPsec's form of a \`server\` and a \`fudge\` line together. The driver is \`local\` or \`shm\`, and the unit is 0 unless it is given. NTPsec's other names are known, but are faults: ${otherDrivers.join(", ")}.`,
  ),
  fudge: {
    syntax: "ADDRESS OPTION ...",
    text: "Adjusts a reference clock. All but the last two options may also stand on the clock's own line. They have no effect on a network source, and only `stratum` and `refid` have any on the local clock. `false` and `true` do for 0 and 1.",
    words: FUDGE_OPTIONS,
  },
  phone: idle("NUMBER ...", "there is no modem driver"),
};
