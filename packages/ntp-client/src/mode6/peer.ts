import {
  BROADCAST_CLIENT,
  CLOCK_FAULTS,
  type ClockFault,
  decodeFlash,
  decodeValues,
  type Flash,
  HELD_BACK_CAUSES,
  type HeldBack,
  listFailedChronyTests,
  type PeerStatus,
  type PeerValues,
  peerStatus,
  type Variable,
} from "@ntpkit/mode6";
import {
  type Address,
  ANY_ADDRESS,
  isMulticast,
  isUnspecified,
  Mode,
  NO_TIME,
  parseEndpoint,
  parseRefclockAddress,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";

export type PeerType =
  | "server"
  | "pool"
  | "refclock"
  | "manycast"
  | "active"
  | "passive"
  | "broadcast"
  | "multicast"
  | "broadcast-client"
  | "unknown";

/** One time source, as its daemon sees it. Strings are as received, and not escaped. */
export interface Peer {
  readonly association: number;
  readonly statusWord: number;
  readonly status: PeerStatus;
  readonly type: PeerType;
  readonly address: Address;
  readonly port: number | undefined;
  /** The name in the daemon's configuration, where it reports one. */
  readonly configuredName: string | undefined;
  readonly localAddress: Address | undefined;
  readonly referenceId: string | undefined;
  readonly stratum: number;
  readonly lastHeard: Timestamp | undefined;
  readonly poll: Seconds;
  /** The last eight polls, newest in the lowest bit. */
  readonly reach: number;
  /** Polls since the last answer. */
  readonly unanswered: number;
  /** chrony reports it only on its socket. */
  readonly delay: Seconds | undefined;
  readonly offset: Seconds;
  readonly jitter: Seconds | undefined;
  readonly dispersion: Seconds;
  readonly rootDispersion: Seconds | undefined;
  readonly flash: readonly Flash[];
  /** Undefined if the daemon does not report it. chrony reports it only on its socket. */
  readonly protection: "none" | "key" | "nts" | undefined;
  /** The name that its NTS certificate must match, if the daemon reports it. */
  readonly ntsName: string | undefined;
  /** Why NTS fails, if the daemon reports it. */
  readonly ntsError: string | undefined;
  /** Why the daemon does not use a source that is fit but not authenticated. */
  readonly heldBack?: HeldBack | undefined;
  /** Why a reference clock gives no time or no pulse, if the daemon reports it. */
  readonly clockFault?: ClockFault | undefined;
  /** The details of that fault. */
  readonly clockError?: string | undefined;
  /** How late a receiver's messages arrive, if the daemon has measured it. */
  readonly messageDelay?: Seconds | undefined;
  /** The `fudge` time that corrects for that delay. */
  readonly messageCorrection?: Seconds | undefined;
  /** The source's state letter in `chronyc selectdata`. */
  readonly chronyState?: string | undefined;
  /** The setting by which chrony waits for this source: "require" or "authselectmode". */
  readonly requiredBy?: string | undefined;
  /** Whether the daemon discarded the last reply because of its delay. */
  readonly isDelayed?: boolean;
}

/** NTPsec's flash bit for a round trip that is longer than `tos maxdist`. */
const NTPSEC_DELAY_FLASH = 0x2000;
/** The indexes of chrony's tests A, B and C. */
const CHRONY_DELAY_TESTS = [6, 7, 8];

function classifyPeer({ hmode, refid }: PeerValues, address: Address): PeerType {
  switch (hmode) {
    case Mode.active:
      return "active";
    case Mode.passive:
      return "passive";
    case Mode.broadcast:
      return isMulticast(address) ? "multicast" : "broadcast";
    case BROADCAST_CLIENT:
      return "broadcast-client";
    case Mode.client:
      if (parseRefclockAddress(address)) return "refclock";
      // A server has no address either, until its name resolves and its key exchange succeeds.
      if (isUnspecified(address) && refid !== "DNS" && refid !== "NTS") return "pool";
      return isMulticast(address) ? "manycast" : "server";
    default:
      return "unknown";
  }
}

function detectAuthentication(
  { ntscookies = -1, refid, keyid }: PeerValues,
  status: PeerStatus,
): Peer["protection"] {
  if (ntscookies >= 0 || (status.authEnabled && refid === "NTS")) return "nts";
  if (status.authEnabled) return "key";
  return keyid === undefined ? undefined : "none";
}

export function toPeer(set: { association: number; status: number; variables: readonly Variable[] }): Peer {
  const values = decodeValues("peer", set.variables);
  const address = parseEndpoint(values.srcadr ?? "")?.address ?? ANY_ADDRESS[4];
  const pollExponent = Math.min(values.hpoll ?? 0, values.ppoll ?? Number.POSITIVE_INFINITY, 30);
  const status = peerStatus.decode(set.status);
  return {
    association: set.association,
    statusWord: set.status,
    status,
    type: classifyPeer(values, address),
    address,
    port: values.srcport,
    configuredName: values.srchost || undefined,
    localAddress: parseEndpoint(values.dstadr ?? "")?.address,
    referenceId: values.refid,
    stratum: values.stratum ?? 0,
    lastHeard: [values.rec, values.reftime].find((time) => time !== undefined && time !== NO_TIME),
    poll: 2 ** pollExponent,
    reach: values.reach ?? 0,
    unanswered: values.unreach ?? 0,
    delay: values.delay,
    offset: values.offset ?? 0,
    jitter: values.jitter,
    dispersion: values.dispersion ?? values.rootdisp ?? 0,
    rootDispersion: values.rootdisp,
    flash: decodeFlash(values.flash ?? 0),
    protection: detectAuthentication(values, status),
    ntsName: values.ntshost,
    ntsError: values.ntsfault,
    heldBack: HELD_BACK_CAUSES.find((cause) => cause === values.heldback),
    clockFault: CLOCK_FAULTS.find((fault) => fault === values.clockfault),
    clockError: values.clockerror,
    messageDelay: values.msgdelay,
    messageCorrection: values.msgfudge,
    chronyState: values.selstate,
    requiredBy: values.selrequired,
    isDelayed:
      ((values.flash ?? 0) & NTPSEC_DELAY_FLASH) !== 0 ||
      listFailedChronyTests(values.tests ?? "").some((test) => CHRONY_DELAY_TESTS.includes(test)),
  };
}
