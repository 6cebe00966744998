import type { Item, ItemValue } from "./item.js";
import * as items from "./items.js";

/** `takes` and `gives` list their layouts from the newest to the oldest. */
export interface RequestKind {
  readonly code: number;
  readonly isSigned: boolean;
  readonly takes: readonly [Item<object>, ...Item<object>[]];
  readonly gives: readonly [Item<object>, ...Item<object>[]];
}

const { NOTHING } = items;

function read<const Gives extends RequestKind["gives"]>(code: number, ...gives: Gives) {
  return { code, isSigned: false, takes: [NOTHING] as const, gives };
}

function write<const Takes extends RequestKind["takes"]>(code: number, ...takes: Takes) {
  return { code, isSigned: true, takes, gives: [NOTHING] as const };
}

export const REQUESTS = {
  listPeers: read(0, items.PEER_NAME),
  peerSummaries: read(1, items.PEER_SUMMARY),
  peers: { ...read(2, items.PEER), takes: [items.PEER_NAME] },
  peerStats: { ...read(3, items.PEER_STATS), takes: [items.PEER_NAME] },
  system: read(4, items.SYSTEM),
  systemStats: read(5, items.SYSTEM_STATS, items.SYSTEM_STATS_44, items.SYSTEM_STATS_40),
  ioStats: read(6, items.IO_STATS),
  memoryStats: read(7, items.MEMORY_STATS),
  loop: read(8, items.LOOP),
  timerStats: read(9, items.TIMER_STATS),
  addPeer: write(10, items.NEW_PEER, items.NEW_PEER_16),
  removePeers: write(11, items.ADDRESS),
  enable: write(12, items.FLAG_CHANGE),
  disable: write(13, items.FLAG_CHANGE),
  restrictions: read(16, items.RESTRICTION),
  restrict: write(17, items.NEW_RESTRICTION, items.NEW_RESTRICTION_52),
  unrestrict: write(18, items.NEW_RESTRICTION, items.NEW_RESTRICTION_52),
  deleteRestriction: write(19, items.NEW_RESTRICTION, items.NEW_RESTRICTION_52),
  clients: read(20, items.CLIENT, items.OLD_CLIENT),
  reset: write(21, items.RESET),
  resetPeers: write(22, items.ADDRESS),
  readKeys: write(23, NOTHING),
  trustKeys: write(26, items.KEY_8, items.KEY_4),
  untrustKeys: write(27, items.KEY_8, items.KEY_4),
  authStats: read(28, items.AUTH_STATS),
  traps: read(29, items.TRAP),
  addTrap: write(30, items.NEW_TRAP),
  clearTrap: write(31, items.NEW_TRAP),
  requestKey: write(32, items.NEW_KEY_8, items.NEW_KEY_4),
  controlKey: write(33, items.NEW_KEY_8, items.NEW_KEY_4),
  controlStats: read(34, items.CONTROL_STATS),
  clocks: { ...read(36, items.CLOCK), takes: [items.CLOCK_NAME] },
  fudge: write(37, items.FUDGE),
  kernel: read(38, items.KERNEL),
  clockDebug: { ...read(39, items.CLOCK_DEBUG), takes: [items.CLOCK_NAME] },
  clientsAndLocals: read(42, items.CLIENT_AND_LOCAL),
  interfaces: { ...read(44, items.INTERFACE), isSigned: true },
  reloadInterfaces: { ...read(45, items.INTERFACE), isSigned: true },
} as const satisfies Record<string, RequestKind>;

export type RequestName = keyof typeof REQUESTS;
export type Taken<Name extends RequestName> = ItemValue<(typeof REQUESTS)[Name]["takes"][0]>;
export type Given<Name extends RequestName> = ItemValue<(typeof REQUESTS)[Name]["gives"][number]>;

/** Reads items by whichever layout has their size. Gives nothing if none has. */
export function decodeItems(
  layouts: readonly Item<object>[],
  size: number,
  raw: readonly Uint8Array[],
): object[] | undefined {
  const found = layouts.find(({ sizes }) => sizes.includes(size));
  return found && raw.map(found.decode);
}
