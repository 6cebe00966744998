import { type Timestamp, timestamp } from "@ntpkit/packet";

/** 64 unguessable bits for a request's transmit field. */
export function randomNonce(): Timestamp {
  return timestamp(process.getBuiltinModule("node:crypto").randomBytes(8).readBigUInt64BE());
}
