// Uses the precise types. It needs a `lib` that has `Symbol.dispose`.
import { type CheckReason, connect, InputError } from "ntpkit";
import Ntp from "ntpkit/browser";
import { DecodeError, decodeReply, type Message, type RequestItem } from "ntpkit/mode7";

export async function readDaemon(): Promise<unknown[]> {
  using first = await connect();
  await using second = await connect();
  const { stratum, refid, version } = await first.systemVariables();
  const { flash, filtdelay } = await second.sourceVariables(1);
  // @ts-expect-error: a daemon may leave it out
  const required: number | null = stratum;
  // @ts-expect-error: it is text
  const wrong: number | null | undefined = version;
  return [stratum?.toFixed(), refid?.trim(), flash?.[0].trim(), filtdelay?.[0].toFixed(), required, wrong];
}

// @ts-expect-error: the spelling is wrong
export const reason: CheckReason = "synchronized";
// @ts-expect-error: the spelling is wrong
export const rule: RequestItem<"restrict"> = { address: "::1", flags: ["noqeury"] };

export function readPeers(reply: Message): unknown[] {
  const [peer] = decodeReply("peerSummaries", reply);
  // @ts-expect-error: a summary lacks it
  return [peer.jitter];
}
export const offsets = (reply: Message): number[] => decodeReply("peers", reply).map(({ offset }) => offset);

export function describe(error: unknown): string | undefined {
  if (error instanceof InputError) return error.problems[0].file;
  return error instanceof DecodeError ? error.message : undefined;
}

export const ntp = new Ntp({ t1EndpointUrl: "/time" });
