/** ntpd's own mode number for the receiving end of a broadcast. On the wire, 6 is a control message. */
export const BROADCAST_CLIENT = 6;

/** As classic NTP's tools spell them, by number. */
export const MODE_NAMES: readonly string[] = [
  "unspec",
  "sym_active",
  "sym_passive",
  "client",
  "server",
  "broadcast",
  "control",
  "private",
  "bclient",
];
