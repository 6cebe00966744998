import { bytesField, concat, DecodeError, layout, u8, u16, u32 } from "@ntpkit/packet";
import type { ReportName, ReportOf } from "./reports.js";
import { REPORTS } from "./reports.js";

export const CHRONY_PORT = 323;
export const ChronyStatus = { success: 0, unauthorised: 2, noSuchSource: 4 } as const;

const VERSION = 6;
const Type = { request: 1, reply: 2 } as const;

const REQUEST = layout("a chrony request", {
  version: u8,
  type: u8,
  reserved: u16,
  command: u16,
  attempt: u16,
  sequence: u32,
  padding: bytesField(8),
});
const INDEX = layout("a source's place", { index: u32 });
const REPLY = layout("a chrony reply", {
  version: u8,
  type: u8,
  reserved: u16,
  command: u16,
  reply: u16,
  status: u16,
  padding: bytesField(6),
  sequence: u32,
  morePadding: bytesField(8),
});

/** A source, by its place in the list or by its key, as the command wants. */
export type Subject = number | Uint8Array;

/** chronyd ignores a request that is shorter than its reply. */
export function encodeChronyRequest(name: ReportName, sequence: number, subject: Subject = 0): Uint8Array {
  const { command, body, spare } = REPORTS[name];
  const header = {
    version: VERSION,
    type: Type.request,
    reserved: 0,
    command,
    attempt: 0,
    sequence,
    padding: new Uint8Array(),
  };
  const data = typeof subject === "number" ? INDEX.encode({ index: subject }) : subject;
  return concat([REQUEST.encode(header), data], REPLY.size + body.size + spare);
}

export interface ChronyReply<Name extends ReportName> {
  readonly sequence: number;
  readonly status: number;
  /** Only on success. */
  readonly report: ReportOf<Name> | undefined;
}

/** Throws a {@link DecodeError}. */
export function decodeChronyReply<Name extends ReportName>(name: Name, bytes: Uint8Array): ChronyReply<Name> {
  const { version, type, command, reply, status, sequence } = REPLY.decode(bytes);
  const wanted = REPORTS[name];
  if (type !== Type.reply || command !== wanted.command)
    throw new DecodeError(`this is no reply to "${name}"`);
  if (status !== ChronyStatus.success) return { sequence, status, report: undefined };
  if (version !== VERSION || !wanted.replies.some((known) => known === reply))
    throw new DecodeError(`unknown form ${version}.${reply} of a reply`);
  return { sequence, status, report: wanted.body.decode(bytes.subarray(REPLY.size)) as ReportOf<Name> };
}
