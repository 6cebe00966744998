import {
  hex,
  integer,
  integerOrString,
  log2Seconds,
  ms,
  msList,
  quoted,
  referenceId,
  seconds,
  time,
  unquoted,
  type VariableTable,
} from "./variable-types.js";

/** The healthy value of an error counter. */
const FEW_ERRORS = "0, or growing slowly";

/** The variables of a source (a peer, in RFC 9327), in the groups in which ntpq shows them. */
// biome-ignore format: a table
export const PEER_TABLE = {
  "Source": {
    srchost: [quoted, "The source's name in the configuration."],
    srcadr: [unquoted, "The source's address. 127.127.T.U is unit U of a reference clock of type T."],
    srcport: [integer, "The source's UDP port."],
    dstadr: [unquoted, "The local address that is used to reach the source."],
    dstport: [integer, "The local UDP port that is used to reach the source."],
    hmode: [integer, "This host's association mode: 1 is symmetric active, 2 symmetric passive, 3 client, 5 broadcast server, and 6 broadcast client."],
    pmode: [integer, "The source's association mode: 1 is symmetric active, 2 symmetric passive, 4 server, and 5 broadcast server."],
    config: [integer, "1 if the source is in the configuration, and 0 if the daemon discovered it."],
    ttl: [integer, "The TTL (hop limit) of multicast packets, or a reference clock's mode."],
    mode: [integerOrString, "A reference clock's mode. Its meaning depends on the driver."],
    peer_var_list: [quoted, "The names of the source variables that this daemon supports."],
  },
  "Reported by the source": {
    leap: [integer, "The source's leap indicator: 0 is normal, 1 announces an inserted second, 2 a deleted second, and 3 is not synchronised.", [0, 2]],
    stratum: [integer, "The source's distance from a reference clock, in servers. 16 means that it is not synchronised, or has not replied yet.", [0, 15]],
    refid: [referenceId, "The reference ID of the source's own time source, or a kiss code. Until the source replies, it is a code for what the daemon is waiting for."],
    reftime: [time, "When the source last corrected its own clock."],
    precision: [log2Seconds, "The precision with which the source's clock can be read."],
    rootdelay: [ms, "The total round-trip delay from the source to the reference clock.", [0, 1000]],
    rootdisp: [ms, "The total dispersion (accumulated error) from the reference clock to the source.", [0, 1000]],
  },
  "Measurements": {
    offset: [ms, "The amount to add to this host's clock to match the source.", [-128, 128]],
    delay: [ms, "The round-trip delay to the source. The offset can be wrong by up to half of this.", [-1, 500]],
    jitter: [ms, "The variation among the offsets of the source's recent samples.", [0, 100]],
    dispersion: [ms, "The error that the source's samples have accumulated with age. It starts high, and falls with each reply.", [0, 1000]],
    bias: [ms, "A fixed correction that is added to the source's offset, to compensate for an asymmetric path."],
    xleave: [ms, "In interleaved mode, the delay between timestamping a packet and transmitting it."],
    in: [integerOrString, "In interleaved broadcast mode, the inbound delay."],
    out: [integerOrString, "In interleaved broadcast mode, the outbound delay."],
    filtdelay: [msList, "The delays of the last eight samples, newest first."],
    filtoffset: [msList, "The offsets of the last eight samples, newest first."],
    filtdisp: [msList, "The dispersions of the last eight samples. 16000 marks an empty slot."],
    filterror: [integerOrString, "The name that older daemons use for filtdisp."],
  },
  "Polling": {
    reach: [hex, "The reachability register, shown in octal. It has one bit for each of the last eight polls, with the newest lowest, which is set if the source replied.", "377, or 1, 3, 7, 17, 37, 77 or 177 during the first polls"],
    unreach: [integer, "The number of polls since the source last replied.", [0, 7]],
    hpoll: [log2Seconds, "The interval at which this host polls the source."],
    ppoll: [log2Seconds, "The poll interval in the source's last reply."],
    headway: [seconds, "The rate-limiting counter for requests to the source. While it is high, the next request is delayed."],
    rec: [time, "When the source's last reply arrived."],
    org: [time, "When the source sent its last packet, by its own clock."],
    xmt: [time, "The transmit time of the last exchange."],
    timer: [seconds, "The time until the next request."],
    timerec: [seconds, "The time since the last packet from the source."],
    timereach: [seconds, "The time since the source last became reachable."],
  },
  "Checks": {
    flash: [hex, "The checks that the source or its last packet has failed: one bit for each, shown in hexadecimal.", [0, 0]],
    candidate: [integer, "The source's status in source selection: from 0 (rejected) to 6 (selected as the system peer)."],
    tests: [quoted, "The results of chrony's ten tests on the last reply, as chronyc ntpdata shows them. 0 is a failure.", "all 1; the last four fail occasionally on a congested path"],
    selstate: [unquoted, "The source's selection state in chrony, as the character that chronyc selectdata shows.", "* or +"],
    selrequired: [unquoted, "Why chrony sets the clock only if this source, or another required one, is usable: the require option, or authselectmode."],
    selscore: [integerOrString, "chrony's score for the source, relative to the selected source. At 10, chrony switches to it."],
    sent: [integer, "Packets sent to the source."],
    received: [integer, "Packets received from the source."],
    badauth: [integer, "Packets from the source that failed authentication.", FEW_ERRORS],
    bogusorg: [integer, "Packets from the source whose origin timestamp matched no request.", FEW_ERRORS],
    oldpkt: [integer, "Duplicate packets from the source.", FEW_ERRORS],
    seldisp: [integer, "Packets from the source with too large a root distance, or an invalid header.", FEW_ERRORS],
    selbroken: [integer, "Packets from the source with an invalid reference time.", FEW_ERRORS],
    clockfault: [quoted, "Why a reference clock gives no time, or no pulse.", "absent"],
    clockerror: [quoted, "The details of a reference clock's fault.", "absent"],
    msgdelay: [ms, "How long after the time that they give a receiver's messages arrive."],
    msgfudge: [ms, "The part of that delay for which the clock's fudge time corrects.", "near msgdelay"],
  },
  "Authentication": {
    keyid: [integer, "The ID of the key that authenticates the source's packets, or 0 if there is none."],
    authenable: [integer, "1 if the source's packets must be authenticated."],
    authentic: [integer, "1 if the source's last packet passed authentication."],
    heldback: [quoted, "Why a plain source is not used: authselectmode has excluded it, it is waiting for an authenticated source, it disagrees with the authenticated sources, or its offset is outside their error bound.", "absent"],
    ntshost: [quoted, "The host name for which the source's NTS certificate must be valid."],
    ntscookies: [integer, "The number of NTS cookies left for the source. -1 means that it does not use NTS.", "7 or 8, with NTS"],
    ntsfault: [quoted, "The reason that NTS with the source is failing.", "absent"],
    host: [quoted, "The host name in the source's Autokey certificate."],
    ident: [integerOrString, "The Autokey group to which the source must prove that it belongs."],
    flags: [hex, "The source's Autokey status word: the schemes that it supports, and the protocol steps that have succeeded."],
    signature: [integerOrString, "The signature scheme of the source's Autokey certificate."],
    valid: [integerOrString, "The validity period of the source's Autokey certificate."],
    initsequence: [integerOrString, "The initial number of session keys in the Autokey key list."],
    initkey: [integerOrString, "The last session key in the Autokey key list."],
    timestamp: [integerOrString, "When the Autokey key list was signed."],
  },
} as const satisfies VariableTable;

/** The variables of a reference clock, in the groups in which ntpq shows them. */
// biome-ignore format: a table
export const CLOCK_TABLE = {
  "Reference clock": {
    device: [quoted, "A description of the receiver."],
    name: [quoted, "The short name of the clock's driver."],
    type: [integer, "The number of the clock's driver, as in 127.127.TYPE.UNIT."],
    timecode: [quoted, "The last time message from the receiver."],
    stratum: [integer, "The stratum that is configured for the clock."],
    refid: [referenceId, "The reference ID that is configured for the clock."],
    fudgetime1: [ms, "A configured correction, usually for the receiver's own delay."],
    fudgetime2: [ms, "A second configured correction. Its meaning depends on the driver."],
    minjitter: [ms, "The minimum jitter that is assumed for the clock."],
    flags: [integer, "The configured flag1 to flag4, as bits."],
    clock_var_list: [quoted, "The names of the clock variables that this daemon supports."],
  },
  "Readings": {
    poll: [integer, "The number of times that the clock has been polled."],
    noreply: [integer, "Polls for which the clock had no reading.", FEW_ERRORS],
    badformat: [integer, "Messages from the receiver that could not be parsed.", FEW_ERRORS],
    baddata: [integer, "Messages from the receiver with an invalid date or time.", FEW_ERRORS],
  },
} as const satisfies VariableTable;

/** The values of the peer variable `heldback`. */
export const HELD_BACK_CAUSES = ["excluded", "waiting", "disagrees", "outside"] as const;
export type HeldBack = (typeof HELD_BACK_CAUSES)[number];
