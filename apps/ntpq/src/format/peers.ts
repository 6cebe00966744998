import { type Column, type Line, layoutTable } from "@ntpkit/command-line";
import type { Peer, PeerType } from "@ntpkit/ntp-client";
import {
  formatTarget,
  isUnspecified,
  NTP_PORT,
  parseEndpoint,
  referenceIdOfAddress,
  type Seconds,
  toUnix,
} from "@ntpkit/packet";
import {
  cutLeft,
  fit,
  interval,
  lines,
  milliseconds,
  type Names,
  RULE,
  reachDots,
  referenceClockName,
  right,
  SELECTION_STYLES,
  signedMilliseconds,
} from "@ntpkit/query-tools";
import { printableBytes } from "@ntpkit/text";

/** What stands beside the name: the reference ID, that and the association, or our own address. */
export type PeersStyle = "refid" | "association" | "local";

export interface PeersTable {
  readonly style: PeersStyle;
  readonly peers: readonly Peer[];
  readonly names: Names;
  /** Unix time. */
  readonly now: Seconds;
  readonly wide: boolean;
  readonly hashRefids: boolean;
  /** With several hosts, a first column says whose table this is. */
  readonly server: { readonly name: string; readonly width: number } | undefined;
}

const HEADINGS: Readonly<Record<PeersStyle, string>> = {
  refid: "     remote           refid      st t when poll reach   delay   offset  jitter",
  association: "     remote       refid   assid  st t when poll reach   delay   offset  jitter",
  local: "     remote           local      st t when poll reach   delay   offset    disp",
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

function remoteName(peer: Peer, { style, names }: PeersTable): string {
  return style !== "local" && peer.configuredName
    ? printableBytes(peer.configuredName)
    : names.host(peer.address);
}

function refidText({ referenceId, flash }: Peer, hash: boolean): string {
  if (flash.includes("peer_loop")) return "(loop)";
  if (referenceId === undefined) return "-";
  if (referenceId.length <= 4) return referenceId && `.${printableBytes(referenceId)}.`;
  const address = parseEndpoint(referenceId)?.address;
  if (!address) return "";
  if (isUnspecified(address)) return "0.0.0.0";
  return referenceClockName(address) ?? (hash ? referenceIdOfAddress(address).toString(16) : address);
}

function secondColumn(peer: Peer, { style, hashRefids }: PeersTable): string {
  if (style === "local") return cutLeft(peer.localAddress ?? "", NAME_WIDTH);
  if (style === "refid") return refidText(peer, hashRefids);
  return refidText(peer, true).padEnd(9) + peer.association;
}

function when({ lastHeard }: Peer, now: Seconds): string {
  return interval(lastHeard === undefined ? 0 : Math.floor(now) - Math.floor(toUnix(lastHeard, now)));
}

function spread(peer: Peer, style: PeersStyle): string {
  return milliseconds((style === "local" ? undefined : peer.jitter) ?? peer.dispersion, 3);
}

const delayText = ({ delay }: Peer): string => (delay === undefined ? "-" : milliseconds(delay, 3));

function serverCell(peer: Peer, { server, style, names }: PeersTable): string {
  if (!server) return "";
  const { name, width } = server;
  const address = style === "local" ? undefined : peer.localAddress;
  const shown = address ? names.host(address) : name;
  return `${(shown === address && !names.enabled ? cutLeft(shown, width) : shown.slice(0, width)).padEnd(width)} `;
}

function row(peer: Peer, table: PeersTable): string {
  const server = serverCell(peer, table);
  const name = remoteName(peer, table);
  const remote =
    table.wide && name.length > NAME_WIDTH
      ? `${name}\n${" ".repeat(server.length + 1 + NAME_WIDTH)}`
      : name.slice(0, NAME_WIDTH).padEnd(NAME_WIDTH);
  return [
    server + SELECTION_STYLES[peer.status.selection].tally + remote,
    secondColumn(peer, table).padEnd(NAME_WIDTH),
    right(peer.stratum, 2),
    TYPE_LETTERS[peer.type],
    fit(when(peer, table.now), 4),
    fit(interval(peer.poll), 4),
    right(peer.reach.toString(8), 4),
    ` ${fit(delayText(peer), 7)}`,
    ` ${fit(signedMilliseconds(peer.offset, 3), 7)}`,
    fit(spread(peer, table.style), 7),
  ].join(" ");
}

export function peersText(table: PeersTable): string {
  const { server, style, peers } = table;
  const title = style === "local" ? "server" : "server (local)";
  const lead = server ? `${title.slice(0, server.width).padEnd(server.width)} ` : "";
  return lines([
    lead + HEADINGS[style],
    "=".repeat(lead.length) + RULE,
    ...peers.map((peer) => row(peer, table)),
  ]);
}

/** The same facts uncut, and as many more as the terminal has room for. */
export function peersView(table: PeersTable, width: number): Line[] {
  const { style, now, hashRefids } = table;
  const remote = (peer: Peer): string => {
    const name = remoteName(peer, table);
    return formatTarget({ host: name, port: peer.port || NTP_PORT });
  };
  const state = (peer: Peer): string => {
    if (peer.type === "pool") return "pool";
    return peer.reach === 0 ? "unreachable" : SELECTION_STYLES[peer.status.selection].meaning;
  };
  const columns: Column<Peer>[] = [
    {
      title: " remote",
      cell: (peer) => SELECTION_STYLES[peer.status.selection].tally + remote(peer),
      shrinksTo: 12,
    },
    style === "local"
      ? { title: "local", cell: (peer) => peer.localAddress ?? "", shrinksTo: 12 }
      : { title: "refid", cell: (peer) => refidText(peer, hashRefids) },
    { title: "st", cell: (peer) => String(peer.stratum), right: true },
    { title: "t", cell: (peer) => TYPE_LETTERS[peer.type] },
    { title: "when", cell: (peer) => when(peer, now), right: true },
    { title: "poll", cell: (peer) => interval(peer.poll), right: true },
    { title: "reach", cell: (peer) => peer.reach.toString(8), right: true },
    { title: "delay", cell: (peer) => delayText(peer), right: true },
    { title: "offset", cell: (peer) => signedMilliseconds(peer.offset, 3), right: true },
    { title: style === "local" ? "disp" : "jitter", cell: (peer) => spread(peer, style), right: true },
    { title: "state", cell: state, extra: true },
    { title: "assid", cell: (peer) => String(peer.association), right: true, extra: style !== "association" },
    {
      title: "last 8 polls",
      cell: (peer) => reachDots(peer.reach),
      extra: true,
    },
    { title: "last event", cell: (peer) => peer.status.lastEvent, extra: true },
    { title: "failed checks", cell: (peer) => peer.flash.join(", "), extra: true },
  ];
  return layoutTable(columns, table.peers, width, (peer) => SELECTION_STYLES[peer.status.selection].tone);
}
