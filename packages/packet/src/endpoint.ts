import { type Address, parseAddress } from "./address.js";
import { NTP_PORT } from "./packet.js";

/** A host as a person names it. */
export interface Target {
  readonly host: string;
  readonly port: number;
}

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
}

export class TargetError extends Error {
  override readonly name = "TargetError";
}

/** Unicode's tables are slow to compile, so ASCII goes first. */
function asName(text = ""): string | undefined {
  return /^\w[\w.-]*$/.test(text) || /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*$/u.test(text) ? text : undefined;
}

/** Reads `host`, `host:port`, `[v6]`, `[v6]:port` and bare IPv6. Throws a {@link TargetError}. */
export function parseTarget(text: string): Target {
  const address = parseAddress(text);
  if (address) return { host: address, port: NTP_PORT };

  const [, bracketed, plain, portText] = /^(?:\[([^\]]+)\]|([^:]+))(?::(.*))?$/.exec(text) ?? [];
  const host = bracketed === undefined ? asName(plain) : parseAddress(bracketed);
  if (host === undefined) {
    throw new TargetError(`"${text}" is not a host; write host, host:port, [IPv6]:port or an IPv6 address`);
  }
  if (portText === undefined) return { host, port: NTP_PORT };
  const port = Number(portText);
  if (!/^\d+$/.test(portText) || port < 1 || port > 0xffff) {
    throw new TargetError(`"${text}" has a bad port; a port is a number from 1 to 65535`);
  }
  return { host, port };
}

/** An address with an optional port, as daemons report them. Names are not endpoints. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const bare = parseAddress(text);
  if (bare) return { address: bare, port: NTP_PORT };
  const [, bracketed, plain, port = NTP_PORT] = /^(?:\[(.+)\]|([\d.]+))(?::(\d{1,5}))?$/.exec(text) ?? [];
  const address = parseAddress(bracketed ?? plain ?? "");
  return address && Number(port) <= 0xffff ? { address, port: Number(port) } : undefined;
}

function joinPort(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export function formatEndpoint({ address, port }: Endpoint): string {
  return joinPort(address, port);
}

/** Names the port only when it is not NTP's own. */
export function formatTarget({ host, port }: Target): string {
  return port === NTP_PORT ? host : joinPort(host, port);
}
