// The published form of the layouts in the mode7 package. `type-checks.ts` holds the two together.

// biome-ignore format: one list of words
type PeerFlag =
  | "config" | "system_peer" | "burst" | "refclock" | "prefer" | "auth" | "candidate" | "shortlist" | "iburst";
type SystemFlag = "bclient" | "auth" | "ntp" | "kernel" | "calibrate" | "pps" | "monitor" | "stats";
// biome-ignore format: one list of words
type RestrictFlag =
  | "ignore" | "noserve" | "notrust" | "version" | "nopeer" | "noepeer" | "limited" | "noquery" | "nomodify"
  | "notrap" | "lowpriotrap" | "kod" | "mssntp" | "flake" | "nomrulist";
type RestrictMatch = "interface" | "ntpport" | "source";
type TrapFlag = "active" | "low_priority" | "configured";
type NewPeerFlag = "auth" | "prefer" | "burst" | "iburst" | "noselect" | "autokey";
type CounterGroup = "allpeers" | "io" | "sys" | "mem" | "timer" | "auth" | "ctl";

/** An item of each reply that has items. Only some daemons send the optional fields. */
// biome-ignore format: a table
export interface ReplyItems {
  listPeers: { address: string; port: number; mode: number; flags: readonly PeerFlag[] };
  peerSummaries: {
    local: string; address: string; port: number; stratum: number; hostPoll: number; peerPoll: number;
    reach: number; flags: readonly PeerFlag[]; mode: number; delay: number; offset: number;
    dispersion: number;
  };
  peers: {
    local: string; address: string; port: number; flags: readonly PeerFlag[]; leap: number; mode: number;
    peerMode: number; stratum: number; peerPoll: number; hostPoll: number; precision: number; version: number;
    reach: number; unreach: number; ttl: number; flash: number; association: number; keyId: number;
    referenceId: number; timer: number; rootDelay: number; rootDispersion: number; referenceTime: bigint;
    originTime: bigint; receiveTime: bigint; transmitTime: bigint; filterDelays: readonly number[];
    filterOffsets: readonly number[]; filterOrder: readonly number[]; delay: number; dispersion: number;
    offset: number; jitter: number; broadcastDelay: number;
  };
  peerStats: {
    local: string; address: string; port: number; flags: readonly PeerFlag[]; sinceReset: number;
    sinceReceived: number; untilSend: number; sinceReachable: number; sent: number; received: number;
    badAuth: number; bogusOrigin: number; duplicate: number; badHeader: number; badReferenceTime: number;
    selection: number;
  };
  system: {
    address: string; mode: number; leap: number; stratum: number; precision: number; rootDelay: number;
    rootDispersion: number; referenceId: number; referenceTime: bigint; poll: number;
    flags: readonly SystemFlag[]; broadcastDelay: number; jitter: number; authDelay: number;
    stability: number;
  };
  systemStats: {
    uptime: number; sinceReset: number; restricted: number; oldVersion: number; thisVersion: number;
    declined: number; badFormat: number; processed: number; badAuth: number; received: number;
    limited?: number;
  };
  ioStats: {
    sinceReset: number; buffers: number; freeBuffers: number; usedBuffers: number; refills: number;
    dropped: number; ignored: number; received: number; sent: number; sendFailed: number; wakeups: number;
    usefulWakeups: number;
  };
  memoryStats: {
    sinceReset: number; peers: number; freePeers: number; lookups: number; allocations: number;
    demobilizations: number; hashCounts: readonly number[];
  };
  loop: { offset: number; frequency: number; pollAdjust: number; sinceUpdate: number };
  timerStats: { sinceReset: number; alarms: number; overruns: number; transmits: number };
  restrictions: {
    address: string; mask: string; hits: number; flags: readonly RestrictFlag[];
    match: readonly RestrictMatch[];
  };
  clients: {
    averageInterval?: number; sinceLast: number; restrictions?: number; count: number; address: string;
    port: number; mode: number; version: number; sinceFirst?: number;
  };
  authStats: {
    sinceReset: number; keys: number; freeKeys: number; lookups: number; notFound: number; signed: number;
    checked: number; expired: number; uncached: number;
  };
  traps: {
    local: string; address: string; port: number; sequence: number; sinceSet: number; sinceFirstSet: number;
    resets: number; flags: readonly TrapFlag[];
  };
  controlStats: {
    sinceReset: number; requests: number; badPackets: number; responses: number; fragments: number;
    errors: number; tooShort: number; inputResponses: number; inputFragments: number; inputErrors: number;
    badOffsets: number; badVersions: number; dataTooShort: number; badOpcodes: number; traps: number;
  };
  clocks: {
    address: string; driver: number; flags: number; lastEvent: number; status: number; polls: number;
    noReply: number; badFormat: number; badData: number; uptime: number; time1: number; time2: number;
    stratum: number; referenceId: number;
  };
  kernel: {
    offset: number; frequency: number; maxError: number; estimatedError: number; status: number;
    ppsShift: number; timeConstant: number; precision: number; tolerance: number; ppsFrequency: number;
    ppsJitter: number; ppsStability: number; jitterExceeded: number; calibrations: number;
    calibrationErrors: number; stabilityExceeded: number;
  };
  clockDebug: {
    address: string; valueCount: number; timeCount: number; signedTimes: number; values: readonly number[];
    times: readonly bigint[];
  };
  clientsAndLocals: {
    averageInterval: number; sinceLast: number; restrictions: number; count: number; address: string;
    local: string; port: number; mode: number; version: number;
  };
  interfaces: {
    address: string; broadcast: string; mask: string; isSix: boolean; name: string; flags: number;
    ttl: number; groups: number; received: number; sent: number; sendFailed: number; uptime: number;
    scope: number; index: number; number: number; peers: number; ignores: boolean; action: number;
  };
  reloadInterfaces: ReplyItems["interfaces"];
}

/** An item of each request that takes items. */
// biome-ignore format: a table
export interface RequestItems {
  peers: { address: string; port: number; mode: number; flags: readonly PeerFlag[] };
  peerStats: RequestItems["peers"];
  addPeer: {
    address: string; mode: number; version: number; minpoll: number; maxpoll: number;
    flags: readonly NewPeerFlag[]; ttl: number; keyId: number;
  };
  removePeers: { address: string };
  enable: { flags: readonly SystemFlag[] };
  disable: { flags: readonly SystemFlag[] };
  restrict: {
    address: string; mask: string; flags: readonly RestrictFlag[]; match: readonly RestrictMatch[];
  };
  unrestrict: RequestItems["restrict"];
  deleteRestriction: RequestItems["restrict"];
  reset: { groups: readonly CounterGroup[] };
  resetPeers: { address: string };
  trustKeys: { keyId: number };
  untrustKeys: { keyId: number };
  addTrap: { local: string; address: string; port: number };
  clearTrap: RequestItems["addTrap"];
  requestKey: { keyId: number };
  controlKey: { keyId: number };
  clocks: { address: string };
  fudge: { address: string; which: number; time: number; value: number };
  clockDebug: { address: string };
}
