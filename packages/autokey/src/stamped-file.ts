import type { PemBlock } from "@ntpkit/certificates";
import { pemBlocks } from "@ntpkit/certificates";
import { DecodeError } from "@ntpkit/packet";

/** A file of ntp-keygen's. */
export interface StampedFile {
  /** NTP seconds, from its first line. Both ends of an identity exchange must have the same. */
  filestamp: number;
  blocks: [PemBlock, ...PemBlock[]];
}

/** Throws a {@link DecodeError}. */
export function parseStampedFile(text: string): StampedFile {
  const stamp = /^\s*#[^\r\n]*\.(\d{1,10})[^\S\r\n]*[\r\n]/.exec(text)?.[1];
  const [first, ...rest] = pemBlocks(text);
  if (!first) throw new DecodeError("it holds no whole key or certificate");
  if (!stamp) throw new DecodeError('its first line is not "# NAME.FILESTAMP"');
  return { filestamp: Number(stamp) >>> 0, blocks: [first, ...rest] };
}
