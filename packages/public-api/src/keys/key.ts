/** A symmetric key. Logging or serialising it shows nothing of its secret. */
export interface Key {
  readonly id: number;
  /** As ntp.keys spells it, such as "AES128CMAC" or "SHA1". */
  readonly type: string;
  /** The hosts and networks that its line allows. An empty list means all. */
  readonly addresses: readonly string[];
  /** A datagram of any mode, with a MAC where that mode has it. */
  sign(datagram: Uint8Array): Uint8Array;
  /** Whether the datagram bears this key's MAC. It does not look at addresses, or for replays. */
  verify(datagram: Uint8Array): boolean;
  /** Its line, secret and all, for that daemon's key file. Default: "classic". */
  format(daemon?: "classic" | "ntpsec" | "chrony"): string;
  /** A copy of the secret. */
  reveal(): Uint8Array;
}
