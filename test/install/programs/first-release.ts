// A program that compiles against the types of 0.1.0, so it must compile against those of every later release.
import { type Check, connect, type Daemon, NtpError, query, type Value } from "ntpkit";
import Ntp, { type NtpOptions } from "ntpkit/browser";
import { timeHandler } from "ntpkit/handler";
import { readKeys } from "ntpkit/keys";
import { decodeVariables } from "ntpkit/mode6";
import { decodeItems, encodeRequest, type Item, type Message, type RequestName } from "ntpkit/mode7";
import { encodePacket } from "ntpkit/packet";
import { NtpTimeSync } from "ntpkit/time-sync";

const standIn: Daemon = {
  check: async () => ({ ok: false, reason: "maintenance", message: "" }),
  peers: async () => [],
  variables: async () => ({ stratum: "unknown" }),
  close() {},
};
export const mockResult: Awaited<ReturnType<typeof connect>> = standIn;
export const mockConnect: typeof connect = async () => standIn;
export const makeCheck = (reason: string): Check => ({ ok: false, reason, message: "" });

export async function readDaemon(): Promise<unknown[]> {
  const daemon = await connect();
  const daemons: Daemon[] = [daemon, standIn];
  let { reason } = await daemon.check();
  if (reason === "timeout") reason = String(daemons.length);
  let variables = await daemon.variables();
  const stratum: Value = variables.stratum;
  const offset = typeof variables.offset === "string" ? variables.offset.trim() : variables.offset;
  variables.leap = variables.leap === "11" ? "alarm" : (variables.precision as string);
  delete variables.clock;
  variables = {};
  return [reason, stratum, offset, variables];
}

export function readItems(name: RequestName, items: Item[], messages: Message[]): unknown[] {
  const decoded: Item[][] = messages.map(decodeItems);
  const [first] = decodeItems(messages[0]);
  first.stratum = first.address as number;
  const flags: string[] = ["noquery"];
  const parameters: Parameters<typeof encodeRequest> = [name, items];
  return [
    decoded,
    encodeRequest(...parameters),
    encodeRequest("peers", items),
    encodeRequest("loop", items),
    encodeRequest("restrict", [{ address: "::1", flags, other: true }]),
  ];
}

export class LoggedNtp extends Ntp {
  constructor(options: NtpOptions, parameter: ConstructorParameters<typeof Ntp>[0]) {
    const read: NtpOptions["t1CalcFn"] = (response) =>
      options.t1CalcFn(response) ?? parameter.t1CalcFn(response);
    super({ ...options, t1CalcFn: read });
  }
}

export const isTimeout = (error: unknown): boolean => error instanceof NtpError && error.code === "timeout";
export const others = [query, timeHandler, readKeys, decodeVariables, encodePacket, NtpTimeSync.getInstance];
