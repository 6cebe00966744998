import type { Flash } from "@ntpkit/mode6";

// The meanings of the columns, codes and keywords that ntpq and ntpdc print. @ntpkit/mode6 describes the variables.

type Terms = Readonly<Record<string, string>>;

// biome-ignore format: a table
export const FLASH_MEANINGS: Readonly<Record<Flash, string>> = {
  pkt_dup: "The last packet was a duplicate.",
  pkt_bogus: "The last packet did not match a request from this host.",
  pkt_unsync: "The last packet lacked a timestamp, which is normal for the first packet from a peer.",
  pkt_denied: "The source denies access.",
  pkt_auth: "The last packet failed authentication.",
  pkt_stratum: "The last packet came from an unsynchronised source.",
  pkt_header: "The last packet had an invalid root distance or reference time.",
  pkt_autokey: "An Autokey step failed, or is not finished.",
  pkt_crypto: "The last packet's Autokey field was invalid.",
  peer_stratum: "The source is not synchronised, or its stratum is out of range.",
  peer_dist: "Its root distance is too large, which is normal during its first few polls.",
  peer_loop: "It is synchronised to this host, which would make a timing loop.",
  peer_unreach: "It has answered none of the last eight polls, or has the noselect option.",
};

// biome-ignore format: a table
export const TALLY_CODES: Terms = {
  "*": "The system peer: the source that the daemon follows.",
  o: "The PPS peer: the pulse-per-second signal that the daemon follows.",
  "+": "A candidate: a good source whose offset is combined with the system peer's.",
  "-": "An outlier: a usable source that is discarded because the others agree more closely.",
  "#": "A backup: a good source that is not used because there are enough others.",
  ".": "An excess source: there are more than the selection algorithm considers.",
  x: "A falseticker: the majority of sources, or the authenticated sources, disagree with it.",
  " ": "A rejected source, which cannot be used now. Its flash variable or the why command gives the cause.",
};

/** ntpdc's `peers` shows the mode, and its `dmpeers` the selection. */
// biome-ignore format: a table
export const NTPDC_TALLY_CODES: Terms = {
  "*": "The system peer: the source that the daemon follows.",
  "=": "A server that this host polls.",
  "+": "In peers, a configured symmetric peer (symmetric active). In dmpeers, a source that survived selection and clustering.",
  "-": "An unconfigured symmetric peer (symmetric passive).",
  "^": "An address that this host broadcasts to.",
  "~": "A broadcast server that this host listens to.",
  ".": "In dmpeers, a source that agrees with the majority, but is not marked as a survivor of clustering.",
};

/** Maps the labels in summaries and tables to the names of their glossary entries. */
// biome-ignore format: a table
export const LABELS: Terms = {
  "root delay": "rootdelay", "root dispersion": "rootdisp", "root distance": "rootdist", "reference id": "refid",
  "reference time": "reftime", "system peer": "peeradr", "system peer mode": "peermode", "leap indicator": "leap",
  "log2 precision": "precision", "system jitter": "sys_jitter", "clock jitter": "clk_jitter", "clock wander": "clk_wander",
  "broadcast delay": "bcastdelay", "maximum error": "kmaxerr", "estimated error": "kesterr", "kernel status": "kstflags",
  "pll offset": "koffset", "pll frequency": "kfreq", stability: "clk_wander", rootdispersion: "rootdisp",
  selected: "sel_sys.peer", surplus: "sel_excess", "not usable": "sel_reject", "failed checks": "flash", "last event": "last_event",
};

// biome-ignore format: a table
export const SOURCE_TYPES: Terms = {
  u: "A server that this host polls.", l: "A reference clock.", p: "A placeholder for a pool of servers.",
  s: "A symmetric peer.", S: "An unconfigured symmetric peer (symmetric passive).", a: "A manycast client, which discovers servers by multicast.",
  b: "A broadcast server that this host listens to.", B: "An address that this host broadcasts to.", M: "A group that this host multicasts to.",
};

// biome-ignore format: a table
export const CHRONY_STATES: Terms = {
  "*": "It is followed.", "+": "It is combined with the selected source.", N: "It has the noselect option.",
  M: "It does not have enough samples yet.", s: "It is not synchronised.", r: "Its stratum is out of range.",
  d: "Its root distance is above maxdistance.", "~": "Its jitter is above maxjitter.",
  w: "It is waiting for other sources to gather samples.", S: "Its samples are older than those of the other sources.",
  O: "Its stratum is no better than the orphan stratum.", T: "Its error bound is not inside that of the trusted sources, which are those with the trust option or, by default, authentication.",
  x: "The majority of sources disagree with it.", W: "It is waiting for more sources, because of minsources, the require option or authselectmode.",
  P: "Another source has the prefer option.", U: "It is waiting for a new sample, because the selected source has changed.",
  D: "Its root distance is too large for it to be combined with the selected source.",
};

/** What the failure of each test means, in the order of chrony's `tests` variable. */
// biome-ignore format: a list
export const CHRONY_TESTS = [
  "duplicate", "no matching request", "missing timestamp", "authentication", "not synchronised", "bad header",
  "delay above maxdelay", "delay above maxdelayratio", "delay above maxdelaydevratio or maxdelayquant", "timing loop",
] as const;

// biome-ignore format: a table
const COLUMNS: Terms = {
  tally: "The character before a source's name, which shows its selection state.",
  remote: "The source's name or address.",
  local: "The local address used to reach the source.",
  server: "The host that reported this row.",
  st: "The source's stratum: its distance in hops from a reference clock. 16 means that it is not synchronised or has not answered yet.",
  t: "The type of source.",
  when: "The time since the source last answered, in seconds, or with m, h or d for minutes, hours or days. It is normally less than poll.",
  poll: "The interval between requests to the source, in seconds. It grows as the clock stabilises, usually from 64 to 1024.",
  disp: "The source's dispersion: the error that its samples accumulate as they age. It is in ms in ntpq, and in seconds in ntpdc.",
  state: "A short description of the source's selection state.",
  assid: "The association ID, which identifies a source in commands. 0 is the system.",
  associd: "The association ID, which identifies a source in commands. 0 is the system.",
  ind: "The row number. In a command, &N means the source in row N.",
  status: "The status word, in hexadecimal. The keywords after it decode it, and so does explain status=WORD.",
  condition: "The source's selection state, from reject to sys.peer.",
  last_event: "The source's most recent event.",
  cnt: "The number of events, up to 15.",
  lstint: "The number of seconds since the client's last packet.",
  avgint: "The average interval between the client's packets, in seconds. It is 8 or more for a well-behaved client.",
  rstr: "The restrict flags that applied to the client's last packet, in hexadecimal.",
  r: "L if the client's last packet was over the rate limit, and K if it triggered a Kiss-o'-Death reply.",
  m: "The mode of the client's last packet: 3 is a time request, 4 is a server's reply, and 6 and 7 are control queries.",
  v: "The NTP version of the client's last packet.",
  count: "The number of packets received from the address.",
  rport: "The UDP source port of the last packet.",
  hits: "The number of packets that matched the access rule.",
  restrictions: "The flags of the access rule.",
  drop: "D if the daemon drops packets sent to this address.",
  flag: "The daemon's flags for this address, in hexadecimal.",
  mc: "The number of multicast groups joined on this address.",
  failed: "The number of packets that could not be sent from this address.",
  peers: "The number of sources polled from this address.",
  uptime: "The number of seconds since the daemon opened this address.",
};

// biome-ignore format: a table
const STATUS_WORDS: Terms = {
  leap_none: "The clock is synchronised, and no leap second is due.",
  leap_add_sec: "A leap second will be inserted at midnight UTC.",
  leap_del_sec: "A leap second will be deleted at midnight UTC.",
  leap_alarm: "The clock is not synchronised.",
  sync_unspec: "The daemon has no synchronisation source.",
  sync_pps: "The daemon follows a pulse-per-second signal.",
  sync_lf_radio: "The daemon follows a long-wave time signal, such as DCF77 or WWVB.",
  sync_hf_radio: "The daemon follows a short-wave time signal, such as WWV.",
  sync_uhf_radio: "The daemon follows satellites, such as GPS.",
  sync_local: "The daemon follows the host's own clock, which is not synchronised to UTC.",
  sync_ntp: "The daemon follows an NTP server.",
  sync_other: "The daemon follows a reference clock of another kind.",
  sync_wristwatch: "The clock was set manually.",
  sync_telephone: "The daemon follows a time service by modem.",
  unspecified: "No event has occurred yet.",
  freq_not_set: "There was no drift file, so the frequency must be measured.",
  freq_set: "The frequency was read from the drift file.",
  spike_detect: "A large offset was measured. The daemon is waiting to see whether it persists.",
  freq_mode: "The daemon is measuring the frequency.",
  clock_sync: "The clock has become synchronised.",
  restart: "The daemon, or its association with this source, has restarted.",
  panic_stop: "The offset exceeds the panic threshold, so the daemon stops.",
  no_sys_peer: "The daemon no longer has a system peer.",
  leap_armed: "A leap second has been announced.",
  leap_disarmed: "An announced leap second has been cancelled.",
  leap_event: "A leap second has occurred.",
  clock_step: "The clock was stepped.",
  kern: "The kernel's clock status has changed.",
  TAI: "The leap file has been read.",
  stale_leapsecond_values: "The leap file has expired.",
  conf: "The source is in the configuration.",
  authenb: "Its packets must be authenticated.",
  auth: "Its last packet passed authentication. As a column: ok, bad, or none if the source does not use authentication.",
  reach: "It has answered at least one of the last eight polls.",
  bcast: "It is a broadcast or pool association.",
  sel_reject: TALLY_CODES[" "] ?? "", sel_falsetick: TALLY_CODES.x ?? "", sel_excess: TALLY_CODES["."] ?? "",
  sel_outlier: TALLY_CODES["-"] ?? "", sel_candidate: TALLY_CODES["+"] ?? "", sel_backup: TALLY_CODES["#"] ?? "",
  "sel_sys.peer": TALLY_CODES["*"] ?? "", "sel_pps.peer": TALLY_CODES.o ?? "",
  falseticker: TALLY_CODES.x ?? "",
  unsync: "The kernel's clock is marked as unsynchronised.",
  pll: "The kernel's phase-locked loop disciplines the clock.",
  nano: "The kernel uses nanosecond resolution.",
  mobilize: "The source has been added.",
  demobilize: "The source has been removed.",
  unreachable: "It has answered none of the last eight polls.",
  reachable: "It has become reachable.",
  no_reply: "It has not answered.",
  rate_exceeded: "It reports that this host polls too often.",
  access_denied: "It denies access.",
  sys_peer: "It has become the system peer.",
  clock_event: "The reference clock has reported a fault; the clockvar command shows it.",
  clock_alarm: "The reference clock has reported a fault; the clockvar command shows it.",
  bad_auth: "A packet from it failed authentication.",
  popcorn: "One of its samples was a spike, and was discarded.",
  interleave_mode: "It has entered interleaved mode.",
  interleave_error: "An interleaved exchange with it failed.",
  clk_unspec: "The reference clock is working normally.",
  clk_no_reply: "The reference clock did not reply to a poll.",
  clk_bad_format: "The reference clock's timecode could not be parsed.",
  clk_fault: "The reference clock has a hardware or software fault.",
  clk_bad_signal: "The reference clock has lost its signal.",
  clk_bad_date: "The reference clock reported an invalid date.",
  clk_bad_time: "The reference clock reported an invalid time of day.",
};

/** RFC 5905 section 7.4, RFC 8915 section 5.7, and what daemons show for a source that has not answered. */
// biome-ignore format: a table
export const KISS_CODES: Terms = {
  RATE: "The server reports that this host polls too often. Raise minpoll, and remove burst.",
  DENY: "The server denies access, and must not be polled again.",
  RSTR: "The server's access rules refuse this host, and it must not be polled again.",
  NTSN: "The server could not decrypt this host's NTS cookie, so a new key exchange is needed.",
  AUTH: "Authentication with the server failed.", CRYP: "Authentication failed: a key does not match.",
  NKEY: "The key is missing, or is not trusted.", AUTO: "An Autokey exchange failed.",
  INIT: "Not synchronised yet, or no reply has arrived yet.", STEP: "The clock has just been stepped, and is not synchronised again yet.",
  DROP: "The peer has been lost.", RMOT: "The association was changed from another host.",
  ACST: "The server was found by manycast.", BCST: "The association is a broadcast.", MCST: "The association is a multicast.",
  POOL: "This row is a placeholder for a pool. Its servers are listed separately.", DNS: "The source's name has not resolved.",
  DNS4: "The source's name has not resolved in IPv4.", DNS6: "The source's name has not resolved in IPv6.",
  NTS: "The NTS key exchange has not succeeded.", NTS4: "The NTS key exchange has not succeeded in IPv4.",
  NTS6: "The NTS key exchange has not succeeded in IPv6.", XFAC: "The local address used to reach the source has changed.",
  TIME: "The association timed out and has restarted.", DOWN: "The server is shutting down.",
};

// biome-ignore format: a table
export const REFERENCE_IDS: Terms = {
  LOCL: "The host's own clock, which is not synchronised to UTC.", LCL: "The host's own clock, which is not synchronised to UTC.",
  LOOP: "The host's own clock in orphan mode, which is not synchronised to UTC.",
  GPS: "A GPS receiver.", GNSS: "A satellite receiver.", GAL: "A Galileo receiver.", GLO: "A GLONASS receiver.", BDS: "A BeiDou receiver.",
  GOES: "The GOES weather satellites.", GPSD: "A receiver that gpsd reads.", NMEA: "A receiver's NMEA serial messages, accurate to tens of milliseconds.",
  PPS: "A pulse-per-second signal.", SHM: "Samples that another program, usually gpsd, writes to shared memory.", SOCK: "Samples that another program sends to a Unix socket.",
  PHC: "A network card's or a hypervisor's PTP clock.", PTP: "The Precision Time Protocol.", IRIG: "An IRIG time code on a cable.",
  ATOM: "An atomic clock, or its pulse-per-second signal.", MRS: "A receiver with several references.", CDMA: "A mobile network's time.",
  DCF: "The long-wave signal DCF77 of Germany.", PZF: "DCF77, by its phase code.", MSF: "The long-wave signal of Britain.", TDF: "The long-wave signal of France.",
  HBG: "The former long-wave signal of Switzerland.", JJY: "The long-wave signal of Japan.", WWVB: "The long-wave signal of the USA.",
  WWV: "The short-wave signal from Colorado.", WWVH: "The short-wave signal from Hawaii.", CHU: "The short-wave signal of Canada.", LORC: "The LORAN-C navigation signal.",
  NIST: "The clocks of NIST in the USA.", ACTS: "NIST's time service by modem.", USNO: "The clocks of the US Naval Observatory.", PTB: "The clocks of PTB in Germany.",
  NICT: "The clocks of NICT in Japan.", GOOG: "Google's clocks, which smear leap seconds.", FB: "Meta's clocks, which smear leap seconds.",
};

/** Each key is the `kind` that `explain` reports for the terms under it. */
export const GLOSSARY: Readonly<Record<string, Terms>> = {
  column: COLUMNS,
  "flash bit": FLASH_MEANINGS,
  "status word": STATUS_WORDS,
  "tally sign": TALLY_CODES,
  "kind of source": SOURCE_TYPES,
  "kiss code": KISS_CODES,
  "reference ID": REFERENCE_IDS,
};
