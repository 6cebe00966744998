import { FILTER_STAGES, type Source } from "@ntpkit/engine";
import { clockStatus, encodeFlash, SELECTIONS } from "@ntpkit/mode6";
import type { PeerFlag, ReplyItem, RequestItem, RequestName } from "@ntpkit/mode7";
import {
  type Address,
  addressFamily,
  type Instant,
  isUnspecified,
  Leap,
  parseRefclockAddress,
  prefixLengthToMask,
  type Seconds,
  textToReferenceId,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import { KERNEL_FLAGS, type KernelClockState, monotonicTime } from "@ntpkit/system";
import { bitsToFlags } from "../access/restrictions.js";
import type { DaemonView } from "../control/view.js";
import { getInterfaceFlags } from "../mode6/ordered-lists.js";
import { getHostMode, readSourceEstimate } from "../mode6/peer-variables.js";

// The items have fixed layouts. Fields that describe classic ntpd's internals are sent as zero.

type Items<Name extends RequestName> = Partial<ReplyItem<Name>>[];

const secondsSince = (instant: Instant): number => Math.max(0, Math.floor(monotonicTime() - instant));
/** Returns the names whose values are truthy. */
const listSetFlags = <Flag extends string>(flags: Partial<Record<Flag, unknown>>): Flag[] =>
  (Object.keys(flags) as Flag[]).filter((flag) => flags[flag]);

/** Reads the fields of all four kinds of peer item. Each kind encodes only its own fields. */
function readPeer(view: DaemonView, source: Source): Items<"peers" | "peerStats">[number] {
  const { spec, header, schedule, counters, selection, packetFlash, request } = source;
  const { stages, failedTests, ...reading } = readSourceEstimate(view, source);
  const rank = SELECTIONS.indexOf(selection);
  const timer = Number.isFinite(schedule.nextAt)
    ? Math.max(0, Math.floor(schedule.nextAt - monotonicTime()))
    : 0;
  return {
    ...header,
    ...spec.endpoint,
    ...reading,
    ...counters,
    local: source.localAddress,
    flags: listSetFlags<PeerFlag>({
      config: !spec.ephemeral,
      system_peer: rank >= SELECTIONS.indexOf("sys.peer"),
      burst: spec.burst,
      refclock: parseRefclockAddress(spec.endpoint.address),
      prefer: spec.prefer,
      auth: source.requiresAuthentication,
      candidate: selection === "candidate",
      shortlist: rank >= SELECTIONS.indexOf("candidate"),
    }),
    leap: header?.leap ?? Leap.unsynchronised,
    mode: getHostMode(source),
    peerMode: header?.mode,
    stratum: header?.stratum ?? UNSYNCHRONISED_STRATUM,
    referenceId: header?.referenceId ?? textToReferenceId(source.statusCode),
    peerPoll: header?.poll ?? schedule.poll,
    hostPoll: schedule.poll,
    version: spec.version,
    reach: source.reach,
    unreach: Math.min(source.unreach, 0xff),
    ttl: spec.ttl,
    flash: encodeFlash([...(packetFlash ? [packetFlash] : []), ...failedTests]),
    association: source.id,
    keyId: spec.keyId,
    timer,
    // An outstanding request's nonce must stay secret, or its reply could be forged.
    originTime: undefined,
    receiveTime: source.receivedAt.time,
    transmitTime: request?.answered ? request.sentAt.time : undefined,
    filterDelays: stages.map(({ delay }) => delay),
    filterOffsets: stages.map(({ offset }) => offset),
    filterOrder: Array.from({ length: FILTER_STAGES }, (_, index) => index),
    sinceReceived: secondsSince(source.receivedAt.instant),
    untilSend: timer,
    sinceReachable: secondsSince(source.reachableAt),
    selection: rank,
  };
}

const readAllPeers = (view: DaemonView) => view.engine.sources.map((source) => readPeer(view, source));
const readNamedPeers = (view: DaemonView, requested: readonly { address: Address }[]) =>
  requested
    .flatMap(({ address }) =>
      view.engine.sources.filter(({ spec }) => spec.endpoint.address === address).slice(0, 1),
    )
    .map((source) => readPeer(view, source));

function readSystem({ engine, now, settings }: DaemonView): Items<"system"> {
  const { peer, frequencyError, ...rest } = engine.state(now());
  const { auth, bclient, ntp } = settings.flags;
  const flags = listSetFlags({
    auth,
    bclient,
    ntp,
    kernel: engine.isSteering,
    monitor: settings.clientLimits.enabled,
    stats: settings.statistics.enabled,
  });
  return [
    {
      ...rest,
      flags,
      address: peer?.spec.endpoint.address,
      mode: peer && getHostMode(peer),
      poll: peer?.schedule.poll,
      stability: frequencyError,
      broadcastDelay: settings.broadcastDelay,
    },
  ];
}

function toKernelItem({ pps, flags, ...clock }: KernelClockState): Items<"kernel">[number] {
  const toMicroseconds = (value: Seconds): number => Math.round(value * 1e6);
  const toKernelUnits = (value: Seconds): number => Math.round(value * (flags.includes("nano") ? 1e9 : 1e6));
  return {
    ...pps,
    ...clock,
    offset: toKernelUnits(clock.offset),
    frequency: clock.rate,
    maxError: toMicroseconds(clock.maxError),
    estimatedError: toMicroseconds(clock.estimatedError),
    precision: toMicroseconds(clock.precision),
    status: KERNEL_FLAGS.reduce((word, flag, bit) => word | (Number(flags.includes(flag)) << bit), 0),
    ppsShift: Math.log2(pps.interval || 1),
    ppsFrequency: pps.frequency,
    ppsJitter: toKernelUnits(pps.jitter),
    ppsStability: pps.stability,
  };
}

function readInterfaces({ listeners, engine }: DaemonView): Items<"interfaces"> {
  return listeners.all.map((listener, number) => {
    const {
      address,
      name,
      dropsPackets,
      counters,
      mask = isUnspecified(address) ? address : prefixLengthToMask(addressFamily(address)),
    } = listener;
    const peers = engine.sources.filter(({ localAddress }) => localAddress === address).length;
    return {
      ...counters,
      address,
      mask,
      name,
      number,
      peers,
      isSix: addressFamily(address) === 6,
      flags: getInterfaceFlags(listener),
      uptime: secondsSince(listener.openedAt),
      ignores: dropsPackets,
      action: 1,
    };
  });
}

function readClocks(view: DaemonView, requested: readonly RequestItem<"clocks">[]): Items<"clocks"> {
  return requested.flatMap(({ address }) => {
    const clock = view.clocks.get(address);
    if (!clock) return [];
    const { polls, noReply, badFormat, badData, eventCount, condition } = clock.counters;
    const { fudge } = clock.settings;
    return {
      ...fudge,
      polls,
      noReply,
      badFormat,
      badData,
      address,
      driver: parseRefclockAddress(address)?.driver,
      lastEvent: eventCount,
      status: clockStatus.encode({ reserved: 0, eventCount: 0, state: condition }),
      uptime: secondsSince(clock.createdAt),
      referenceId: textToReferenceId(fudge.refid),
    };
  });
}

const withResetAge = <Group extends { resetAt: Instant }>(group: Group) => ({
  ...group,
  sinceReset: secondsSince(group.resetAt),
});
const noItems = (): [] => [];

/** The requests that only read. Each returns the items of its reply. */
export const READS = {
  listPeers: readAllPeers,
  peerSummaries: readAllPeers,
  peers: readNamedPeers,
  peerStats: readNamedPeers,
  system: readSystem,
  systemStats: ({ counters, startedAt }) => [
    { ...withResetAge(counters.sys), uptime: secondsSince(startedAt) },
  ],
  ioStats: ({ counters }) => [withResetAge(counters.io)],
  memoryStats: ({ counters, engine }) => [{ ...withResetAge(counters.mem), peers: engine.sources.length }],
  timerStats: ({ counters }) => [withResetAge(counters.timer)],
  authStats: ({ counters, settings }) => [
    { ...withResetAge(counters.auth), keys: settings.keyFile?.keys.size ?? 0 },
  ],
  controlStats: ({ counters }) => [withResetAge(counters.ctl)],
  loop({ engine, now, startedAt }) {
    const { offset, frequency, peer } = engine.state(now());
    return [{ offset, frequency, sinceUpdate: secondsSince(peer?.receivedAt.instant ?? startedAt) }];
  },
  restrictions: (view) =>
    view.restrictions.list().map((rule) => ({
      ...rule,
      flags: bitsToFlags(rule.bits),
      match: listSetFlags({ ntpport: rule.ntpport, source: rule.origin === "source" }),
    })),
  traps: (view) =>
    view.traps.all.map((trap) => ({
      ...trap,
      sinceSet: secondsSince(trap.setAt),
      sinceFirstSet: secondsSince(trap.firstSetAt),
      flags: listSetFlags({
        active: true,
        low_priority: trap.priority === "low",
        configured: trap.priority === "configured",
      }),
    })),
  clocks: readClocks,
  kernel(view) {
    const state = view.readKernelClock();
    return state ? [toKernelItem(state)] : [];
  },
  interfaces: readInterfaces,
  reloadInterfaces: readInterfaces,
  // `monlist` allowed amplification attacks. It gets "no data", as from current versions of classic ntpd.
  clients: noItems,
  clientsAndLocals: noItems,
  clockDebug: noItems,
} satisfies {
  readonly [Name in RequestName]?: (view: DaemonView, values: readonly RequestItem<Name>[]) => Items<Name>;
};
