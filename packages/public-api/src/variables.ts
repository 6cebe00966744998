/** Durations are in seconds, and times are Unix time. Null is a value that cannot be parsed. */
export type Value = string | number | readonly string[] | readonly number[] | null;

/** Each is optional, because no daemon reports every variable. */
type Known<Name extends string, T> = { [Each in Name]?: T | null };

/** A daemon's own variables, which ntpq's `explain` describes. */
export interface SystemVariables extends Known<SystemNumber, number>, Known<SystemText, string> {
  [name: string]: Value | undefined;
}

/** The variables of one of its sources. */
export interface SourceVariables
  extends Known<SourceNumber, number>,
    Known<SourceText, string>,
    Known<"filtdelay" | "filtoffset" | "filtdisp", readonly number[]> {
  [name: string]: Value | undefined;
  /** The names of the checks that failed. */
  flash?: readonly string[] | null;
}

// biome-ignore format: one list of words
type SystemNumber =
  | "leap" | "stratum" | "peer" | "peermode" | "reftime" | "tc" | "mintc" | "clock" | "offset" | "frequency"
  | "sys_jitter" | "clk_jitter" | "clk_wander" | "clk_wander_threshold" | "precision" | "fuzz" | "step_in"
  | "panic" | "unauthenticated" | "clock_rival" | "rootdelay" | "rootdisp" | "rootdist" | "bcastdelay"
  | "authdelay" | "tai" | "leapsmearinterval" | "leapsmearoffset" | "faults" | "loopback_only" | "flags"
  | "koffset" | "kfreq" | "kmaxerr" | "kesterr" | "ktimeconst" | "kprecis" | "kfreqtol" | "kppsfreq"
  | "kppsstab" | "kppsjitter" | "kppscalibdur" | "kppscalibs" | "kppscaliberrs" | "kppsjitexc" | "kppsstbexc"
  | "ss_uptime" | "ss_reset" | "ss_received" | "ss_thisver" | "ss_oldver" | "ss_badformat" | "ss_badauth"
  | "ss_declined" | "ss_restricted" | "ss_limited" | "ss_kodsent" | "ss_processed" | "ss_lamport"
  | "ss_tsrounding" | "ss_numctlreq" | "ss_ver1" | "ss_ver1client" | "ss_ver1zero" | "ss_ver1symm"
  | "ss_reset_r" | "ss_received_r" | "ss_thisver_r" | "ss_oldver_r" | "ss_ver1_r" | "ss_ver1client_r"
  | "ss_ver1zero_r" | "ss_ver1symm_r" | "ss_badformat_r" | "ss_badauth_r" | "ss_declined_r"
  | "ss_restricted_r" | "ss_limited_r" | "ss_kodsent_r" | "ss_processed_r" | "mru_enabled" | "mru_depth"
  | "mru_deepest" | "mru_mindepth" | "mru_maxdepth" | "mru_maxage" | "mru_minage" | "mru_oldest_age"
  | "mru_mem" | "mru_maxmem" | "mru_hashslots" | "mru_exists" | "mru_new" | "mru_recycleold"
  | "mru_recyclefull" | "mru_none" | "authreset" | "authkeys" | "authfreek" | "authklookups" | "authknotfound"
  | "authkuncached" | "authkexpired" | "authencrypts" | "authdecrypts" | "authdigestencrypts"
  | "authdigestdecrypts" | "authdigestfails" | "authcmacencrypts" | "authcmacdecrypts" | "authcmacfails"
  | "iostats_reset" | "total_rbuf" | "free_rbuf" | "used_rbuf" | "rbuf_lowater" | "io_dropped" | "io_ignored"
  | "io_received" | "io_sent" | "io_sendfailed" | "io_wakeups" | "io_goodwakeups" | "timerstats_reset"
  | "timer_overruns" | "timer_xmts" | "nts_client_send" | "nts_client_recv_good" | "nts_client_recv_bad"
  | "nts_server_recv_good" | "nts_server_recv_bad" | "nts_server_send" | "nts_cookie_make"
  | "nts_cookie_decode" | "nts_cookie_decode_old" | "nts_cookie_decode_old2" | "nts_cookie_decode_older"
  | "nts_cookie_decode_too_old" | "nts_cookie_decode_error" | "nts_ke_probes_good" | "nts_ke_probes_bad"
  | "nts_ke_serves_good" | "nts_ke_serves_bad";

// biome-ignore format: one list of words
type SystemText =
  | "refid" | "peeradr" | "leapsec" | "expire" | "version" | "processor" | "system" | "savedconfig" | "fault1"
  | "fault2" | "fault3" | "fault4" | "fault5" | "fault6" | "fault7" | "fault8" | "sys_var_list" | "host"
  | "digest" | "signature" | "kstflags" | "nts_cert_from" | "nts_cert_until";

// biome-ignore format: one list of words
type SourceNumber =
  | "srcport" | "dstport" | "hmode" | "pmode" | "config" | "ttl" | "leap" | "stratum" | "reftime"
  | "precision" | "rootdelay" | "rootdisp" | "offset" | "delay" | "jitter" | "dispersion" | "bias" | "xleave"
  | "reach" | "unreach" | "hpoll" | "ppoll" | "headway" | "rec" | "org" | "xmt" | "timer" | "timerec"
  | "timereach" | "candidate" | "sent" | "received" | "badauth" | "bogusorg" | "oldpkt" | "seldisp"
  | "selbroken" | "msgdelay" | "msgfudge" | "keyid" | "authenable" | "authentic" | "ntscookies" | "flags";

// biome-ignore format: one list of words
type SourceText =
  | "srchost" | "srcadr" | "dstadr" | "peer_var_list" | "refid" | "tests" | "selstate" | "selrequired"
  | "clockfault" | "clockerror" | "heldback" | "ntshost" | "ntsfault" | "host";
