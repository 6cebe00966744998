import type { RestrictOption } from "../restrict.js";
import { type Entries, keyword, noEffect, withArguments, withOptions } from "./entry.js";

const RULE_SYNTAX = "[-4|-6] default|source|HOST[/BITS] [mask MASK] [FLAG ...]";
const INTERFACE_SYNTAX = "listen|ignore|drop all|ipv4|ipv6|wildcard|NAME|ADDRESS[/BITS]";
const GROWS_ON_DEMAND = "the client list allocates memory as it grows";
const DROPS_OLDEST = "a full client list always drops its oldest entry";

const FLAGS: Entries<RestrictOption> = {
  ignore: keyword("Drops every packet."),
  noserve: keyword(
    "Drops every packet except the queries of ntpq(1) and ntpdc(1). This includes the replies of a source.",
  ),
  noquery: keyword("Drops the queries of ntpq(1) and ntpdc(1)."),
  nomodify: keyword("Refuses queries that would change the daemon, even with the key."),
  nomrulist: keyword("Does not answer ntpq's `mrulist`."),
  notrap: keyword("Refuses to set traps."),
  lowpriotrap: keyword("Gives these hosts' traps a low priority, so that others may displace them."),
  notrust: keyword("Drops time packets that are not authenticated."),
  nopeer: keyword(
    "Lets an unconfigured host become a source only if it uses a trusted key, even under `disable auth`.",
  ),
  noepeer: keyword("Prevents these hosts from becoming passive peers, even with a key."),
  ippeerlimit: withArguments(
    "N",
    "An unconfigured host becomes a source only while it has fewer associations than this. The default, -1, is no limit.",
  ),
  limited: keyword("Drops time requests beyond the rate of `discard` or `limit`."),
  kod: keyword(
    "Answers some rate-limited requests with a RATE kiss-o'-death. It has no effect without `limited`.",
  ),
  version: keyword("Drops time packets that are not of version 4."),
  ntpport: keyword("Makes the rule match only packets from port 123."),
  repliesonly: keyword(
    "In `restrict source repliesonly`, accepts the replies to the daemon's own requests, whatever the other rules say. Those rules still decide whether a source is served.",
  ),
  flake: keyword("Drops a tenth of the packets at random, to test clients."),
  epeer: keyword(
    "Changes nothing, and causes no warning: passive peers are allowed unless `noepeer` is given.",
  ),
  mssntp: noEffect("", "replies are not signed for Windows domains"),
  serverresponse: noEffect("fuzz", "the reference time is served as it is"),
};

export const ACCESS = {
  restrict: {
    syntax: RULE_SYNTAX,
    text: "Limits what some hosts may do. The most specific rule that matches a packet applies, and a rule with no flag allows everything. Several lines for the same hosts are combined. `default` is every host, and `source` is each source that has no rule for its own address. Until a `default` is written, everyone gets the time and only loopback may query. A written `default` applies to loopback too.",
    words: FLAGS,
  },
  unrestrict: withArguments(
    RULE_SYNTAX,
    "Removes flags from a rule. Without flags, it deletes the rule, unless that is the default rule.",
  ),
  delrestrict: withArguments(
    "ADDRESS [mask MASK] | source ADDRESS",
    "Deletes the rule for these hosts. With `source`, it deletes the rule that `restrict source` gives that address, until a later `restrict source` line. The `default` rule cannot be deleted.",
  ),
  discard: withOptions<"discard">(
    "Sets the rate limit of `limited`. By default a client may send a burst of eight requests.",
    {
      average: withArguments(
        "N",
        "A client may send one request every 2^N s on average, and gets at most one kiss-o'-death in that time. Default: 3.",
      ),
      minimum: withArguments(
        "SECONDS",
        "The minimum time between two requests. One second less is tolerated. Default: 2.",
      ),
      monitor: noEffect("N", DROPS_OLDEST),
    },
  ),
  limit: withOptions<"limit">(
    "Sets the rate limit of `limited` in NTPsec's terms, with no minimum time between requests. An option that is omitted gets NTPsec's value.",
    {
      average: withArguments("RATE", "Requests a second, on average. NTPsec's value is 1."),
      burst: withArguments("N", "How many requests a client may send in a burst. NTPsec's value is 20."),
      kod: withArguments("RATE", "Kiss-o'-death replies a second, for each client. NTPsec's value is 0.5."),
    },
  ),
  mru: withOptions<"mru">(
    "Sizes the list of recent clients, which `mrulist` shows and rate limiting relies on.",
    {
      maxdepth: withArguments(
        "N",
        "The maximum number of clients in the list, up to 4000000. -1 means 4000000. Default: 16384.",
      ),
      maxmem: withArguments("KILOBYTES", "Sets `maxdepth` as an amount of memory."),
      mindepth: withArguments(
        "N",
        "Until the list holds this many clients, no entry is reused because of its age. Default: 600.",
      ),
      maxage: withArguments(
        "SECONDS",
        "Beyond `mindepth` clients, an entry older than this is reused before the list grows. Default: 64.",
      ),
      minage: noEffect("SECONDS", DROPS_OLDEST),
      initalloc: noEffect("N", GROWS_ON_DEMAND),
      initmem: noEffect("KILOBYTES", GROWS_ON_DEMAND),
      incalloc: noEffect("N", GROWS_ON_DEMAND),
      incmem: noEffect("KILOBYTES", GROWS_ON_DEMAND),
    },
  ),
};

export const LISTENING = {
  interface: withArguments(
    INTERFACE_SYNTAX,
    "Chooses the addresses to serve on, which are otherwise all of this machine's. `ignore` opens no socket, and `drop` holds the port but answers nothing. The last rule that matches wins. An address that no rule matches is ignored, unless the rules are only for the wildcard. The daemon always listens on 127.0.0.1. `listen 0.0.0.0` or `listen ::` serves every address of that family.",
  ),
  nic: withArguments(INTERFACE_SYNTAX, "The same as `interface`."),
  extra: withOptions<"extra">("Makes the daemon listen on an additional port.", {
    port: withArguments("N", "A second UDP port on which to serve time."),
  }),
  dscp: noEffect("N", "the daemon does not set the DSCP field of its packets"),
};
