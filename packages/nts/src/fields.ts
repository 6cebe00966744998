import { layout, u16 } from "@ntpkit/packet";
import { BLOCK } from "@ntpkit/symmetric";

// RFC 8915 section 5: the extension fields.

export const Type = {
  identifier: 0x0104,
  cookie: 0x0204,
  placeholder: 0x0304,
  authenticator: 0x0404,
} as const;
/** Its type and its length. */
export const FIELD_HEAD = 4;
export const LENGTHS = layout("an authenticator", { nonce: u16, sealed: u16 });
export const IDENTIFIER_BYTES = 32;
export const NONCE_BYTES = 16;
export const MOST_COOKIES = 8;

/** A nonce and a ciphertext each fill whole words. */
export const padded = (bytes: number): number => (bytes + 3) & ~3;

/** Section 5.6: a request pads a shorter nonce to the size of ours, or its reply would have no room for a cookie. */
export const isPaddedEnough = (fieldBytes: number, sealedBytes: number): boolean =>
  fieldBytes - FIELD_HEAD - LENGTHS.size - padded(sealedBytes) >= NONCE_BYTES;

/** One of ours, without what it encrypts. */
export const BARE_AUTHENTICATOR: number = FIELD_HEAD + LENGTHS.size + NONCE_BYTES + BLOCK;
