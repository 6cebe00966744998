import { HEADER, NTP_VERSION } from "@ntpkit/packet";
import { type Aes, BLOCK_BYTES, Cmac, findSigningKey, type Key, MAX_DIGEST_BYTES } from "@ntpkit/symmetric";
import type { DatagramBatch } from "@ntpkit/system";
import type { KeyRing } from "../auth/key-ring.js";
import { createSignDurations, type ReplyDurations } from "./duration-estimate.js";
import type { ReplySigner } from "./reply-queue.js";

/** The digest follows the header and the 4-byte key ID. */
const DIGEST_OFFSET = HEADER.size + 4;

interface KeySigner extends ReplySigner {
  /** Checks the MAC of the batch's selected datagram. */
  verify(): boolean;
}

class CmacSigner implements KeySigner {
  readonly #cmac: Cmac;

  constructor(
    private readonly batch: DatagramBatch,
    readonly durations: ReplyDurations,
    key: Key,
    aes: Aes,
  ) {
    this.#cmac = new Cmac(key.reveal(), aes);
  }

  verify(): boolean {
    const { view, at, length } = this.batch;
    return (
      length === DIGEST_OFFSET + BLOCK_BYTES &&
      this.#cmac.compute(view, at, HEADER.size).equalsAt(view, at + DIGEST_OFFSET)
    );
  }

  sign(at: number): void {
    const { view } = this.batch;
    this.#cmac.compute(view, at, HEADER.size).write(view, at + DIGEST_OFFSET);
  }
}

class HashSigner implements KeySigner {
  constructor(
    private readonly batch: DatagramBatch,
    readonly durations: ReplyDurations,
    private readonly key: Key,
  ) {}

  verify(): boolean {
    const { batch, key } = this;
    const digest = batch.slice(DIGEST_OFFSET, batch.length);
    // The key's other reading takes the general path, which signs the reply with that reading.
    return findSigningKey({ keyId: key.id, digest, covered: batch.slice(0, HEADER.size) }, key) === key;
  }

  sign(at: number, length: number): void {
    const { bytes } = this.batch;
    bytes.set(
      this.key.digest(bytes.subarray(at, at + HEADER.size)).subarray(0, length - DIGEST_OFFSET),
      at + DIGEST_OFFSET,
    );
  }
}

/** The fast path for symmetric keys. It takes a request that is only a header and a valid MAC, if the key is not limited to certain addresses. */
export class SignedReplies {
  readonly #signers = new WeakMap<Key, KeySigner>();
  readonly #durations = { cmac: createSignDurations(), hash: createSignDurations() };

  constructor(
    private readonly batch: DatagramBatch,
    private readonly keyRing: KeyRing,
    private readonly aes: Aes,
  ) {}

  #createSigner(key: Key): KeySigner {
    const signer = key.algorithm.keyBytes
      ? new CmacSigner(this.batch, this.#durations.cmac, key, this.aes)
      : new HashSigner(this.batch, this.#durations.hash, key);
    this.#signers.set(key, signer);
    return signer;
  }

  /** Verifies the selected request, and returns the signer of its reply. Undefined means that the request needs the general path. */
  verifyRequest(version: number): ReplySigner | undefined {
    const { view, at, length } = this.batch;
    const digestLength = length - DIGEST_OFFSET;
    // In NTPv4, anything longer than a 20-byte digest is an extension field (RFC 7822).
    const isLongDigest = version < NTP_VERSION && digestLength > MAX_DIGEST_BYTES;
    if (digestLength !== BLOCK_BYTES && digestLength !== MAX_DIGEST_BYTES && !isLongDigest) return undefined;
    const key = this.keyRing.findUnrestricted(view.getUint32(at + HEADER.size));
    const signer = key && (this.#signers.get(key) ?? this.#createSigner(key));
    if (!signer?.verify()) return undefined;
    this.keyRing.countSignedExchange();
    return signer;
  }
}
