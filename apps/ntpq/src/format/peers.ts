import {
  alignRight,
  type Column,
  fitNumber,
  formatInterval,
  formatMilliseconds,
  formatReachDots,
  formatSignedMilliseconds,
  formatWithUnit,
  HEADER_RULE,
  joinLines,
  type Line,
  layoutTable,
  SELECTION_STYLES,
  truncateLeft,
} from "@ntpkit/format";
import type { Peer, PeerType } from "@ntpkit/ntp-client";
import {
  addressToReferenceId,
  formatTarget,
  isUnspecified,
  NTP_PORT,
  parseEndpoint,
  type Seconds,
  toUnix,
} from "@ntpkit/packet";
import { formatReferenceClock, type HostNames } from "@ntpkit/query-console";
import { printableBytes } from "@ntpkit/text";

/**
 * The table's layout. The column after the name holds the reference ID ("refid"), the reference ID and association ID
 * ("association"), or the local address ("local"). "right" is NTPsec's layout, with the name last.
 */
export type PeersStyle = "refid" | "association" | "local" | "right";

export interface PeersTable {
  readonly style: PeersStyle;
  readonly peers: readonly Peer[];
  readonly names: HostNames;
  /** Unix time. */
  readonly now: Seconds;
  readonly wide: boolean;
  /** The width from `-W`. Any width over 80 characters is added to the name column. */
  readonly width: number | undefined;
  readonly units: boolean;
  readonly hashRefids: boolean;
  /** With several hosts, an extra first column names the host. */
  readonly server: { readonly name: string; readonly width: number } | undefined;
}

const HEADINGS: Readonly<Record<PeersStyle, string>> = {
  refid: "     remote           refid      st t when poll reach   delay   offset  jitter",
  association: "     remote       refid   assid  st t when poll reach   delay   offset  jitter",
  local: "     remote           local      st t when poll reach   delay   offset    disp",
  right: "st t when poll reach   delay   offset  jitter refid           T remote",
};

const TYPE_LETTERS: Readonly<Record<PeerType, string>> = {
  server: "u",
  pool: "p",
  refclock: "l",
  manycast: "a",
  active: "s",
  passive: "S",
  broadcast: "B",
  multicast: "M",
  "broadcast-client": "b",
  unknown: "?",
};

const NAME_WIDTH = 15;

function formatRemote(peer: Peer, { style, names }: PeersTable): string {
  return style !== "local" && peer.configuredName
    ? printableBytes(peer.configuredName)
    : names.formatHost(peer.address);
}

function formatRefidColumn({ referenceId, flash }: Peer, hash: boolean): string {
  if (flash.includes("peer_loop")) return "(loop)";
  if (referenceId === undefined) return "-";
  if (referenceId.length <= 4) return referenceId && `.${printableBytes(referenceId)}.`;
  const address = parseEndpoint(referenceId)?.address;
  if (!address) return "";
  if (isUnspecified(address)) return "0.0.0.0";
  return formatReferenceClock(address) ?? (hash ? addressToReferenceId(address).toString(16) : address);
}

function formatSecondColumn(peer: Peer, { style, hashRefids }: PeersTable): string {
  if (style === "local") return truncateLeft(peer.localAddress ?? "", NAME_WIDTH);
  // Parsers expect an address or a number in every column, even when chrony does not report the value.
  const refid =
    peer.referenceId === undefined
      ? "0.0.0.0"
      : formatRefidColumn(peer, hashRefids || style === "association");
  return style === "association" ? refid.padEnd(9) + peer.association : refid;
}

function formatWhen({ lastHeard }: Peer, now: Seconds): string {
  return formatInterval(lastHeard === undefined ? 0 : Math.floor(now) - Math.floor(toUnix(lastHeard, now)));
}

/** Formats the delay, the offset, and the jitter or the dispersion. */
function formatTimes(
  { delay, offset, jitter, dispersion }: Peer,
  { style, units }: PeersTable,
): [string, string, string] {
  const show = (value: Seconds): string => (units ? formatWithUnit(value) : formatMilliseconds(value, 3));
  return [
    show(delay ?? 0),
    units ? formatWithUnit(offset) : formatSignedMilliseconds(offset, 3),
    show((style === "local" ? undefined : jitter) ?? dispersion),
  ];
}

function measureNameColumn(table: PeersTable): number {
  const { width = 0, peers } = table;
  const longest = Math.max(NAME_WIDTH, ...peers.map((peer) => formatRemote(peer, table).length));
  return Math.min(longest, NAME_WIDTH + Math.max(width - 80, 0));
}

function formatServerColumn(peer: Peer, { server, style, names }: PeersTable): string {
  if (!server) return "";
  const { name, width } = server;
  const address = style === "local" ? undefined : peer.localAddress;
  const shown = address ? names.formatHost(address) : name;
  return `${(shown === address && !names.enabled ? truncateLeft(shown, width) : shown.slice(0, width)).padEnd(width)} `;
}

function formatRow(peer: Peer, table: PeersTable, nameColumns: number): string {
  const server = formatServerColumn(peer, table);
  const name = formatRemote(peer, table);
  const { tally } = SELECTION_STYLES[peer.status.selection];
  const [delay, offset, jitter] = formatTimes(peer, table).map((text) =>
    table.units ? alignRight(text, 7) : fitNumber(text, 7),
  );
  const secondColumn = formatSecondColumn(peer, table).padEnd(NAME_WIDTH);
  const statistics = [
    alignRight(peer.stratum, 2),
    TYPE_LETTERS[peer.type],
    fitNumber(formatWhen(peer, table.now), 4),
    fitNumber(formatInterval(peer.poll), 4),
    alignRight(peer.reach.toString(8), 4),
    ` ${delay}`,
    ` ${offset}`,
    jitter,
  ].join(" ");
  if (table.style === "right") return `${server}${statistics} ${secondColumn} ${tally} ${name}`;
  const remote =
    table.wide && name.length > nameColumns
      ? `${name}\n${" ".repeat(server.length + 1 + nameColumns)}`
      : name.slice(0, nameColumns).padEnd(nameColumns);
  return `${server}${tally}${remote} ${secondColumn} ${statistics}`;
}

/** Formats the table as classic ntpq prints it. */
export function formatPeers(table: PeersTable): string {
  const { server, style, peers } = table;
  const title = style === "local" ? "server" : "server (local)";
  const serverHeading = server ? `${title.slice(0, server.width).padEnd(server.width)} ` : "";
  const nameColumns = style === "right" ? NAME_WIDTH : measureNameColumn(table);
  const padding = " ".repeat(nameColumns - NAME_WIDTH);
  return joinLines([
    serverHeading + HEADINGS[style].replace("remote ", `remote ${padding}`),
    "=".repeat(serverHeading.length + padding.length) + HEADER_RULE,
    ...peers.map((peer) => formatRow(peer, table, nameColumns)),
  ]);
}

/** A kiss-o'-death leaves the reach register empty, although the server did answer. */
function describeState({ type, reach, referenceId, status }: Peer): string {
  if (type === "pool") return "pool";
  if (reach !== 0) return SELECTION_STYLES[status.selection].meaning;
  if (referenceId === "DENY" || referenceId === "RSTR" || status.lastEvent === "access_denied")
    return "denied";
  return referenceId === "RATE" || status.lastEvent === "rate_exceeded" ? "rate-limited" : "unreachable";
}

/** Lays out the table for the interactive shell, with full values and as many extra columns as fit. */
export function layOutPeers(table: PeersTable, width: number): Line[] {
  const { style, now, hashRefids } = table;
  const remote = (peer: Peer): string => {
    const name = formatRemote(peer, table);
    return formatTarget({ host: name, port: peer.port || NTP_PORT });
  };
  const columns: Column<Peer>[] = [
    {
      title: " remote",
      cell: (peer) => SELECTION_STYLES[peer.status.selection].tally + remote(peer),
      minWidth: 22,
    },
    style === "local"
      ? { title: "local", cell: (peer) => peer.localAddress ?? "", minWidth: 15, priority: 3 }
      : { title: "refid", cell: (peer) => formatRefidColumn(peer, hashRefids), priority: 3 },
    { title: "st", cell: (peer) => String(peer.stratum), alignRight: true, priority: 5 },
    { title: "t", cell: (peer) => TYPE_LETTERS[peer.type], priority: 1 },
    { title: "when", cell: (peer) => formatWhen(peer, now), alignRight: true, priority: 4 },
    { title: "poll", cell: (peer) => formatInterval(peer.poll), alignRight: true, priority: 2 },
    { title: "reach", cell: (peer) => peer.reach.toString(8), alignRight: true },
    {
      title: "delay",
      cell: (peer) => (peer.delay === undefined ? "-" : formatTimes(peer, table)[0]),
      alignRight: true,
      priority: 6,
    },
    { title: "offset", cell: (peer) => formatTimes(peer, table)[1], alignRight: true },
    {
      title: style === "local" ? "disp" : "jitter",
      cell: (peer) => formatTimes(peer, table)[2],
      alignRight: true,
      priority: 7,
    },
    { title: "state", cell: describeState, optional: true },
    {
      title: "assid",
      cell: (peer) => String(peer.association),
      alignRight: true,
      optional: style !== "association",
    },
    {
      title: "last 8 polls",
      cell: (peer) => formatReachDots(peer.reach),
      optional: true,
    },
    { title: "last event", cell: (peer) => peer.status.lastEvent, optional: true },
    { title: "failed checks", cell: (peer) => peer.flash.join(", "), optional: true },
  ];
  return layoutTable(columns, table.peers, width, (peer) => SELECTION_STYLES[peer.status.selection].tone);
}
