import type { DsaNumbers, PemBlock } from "@ntpkit/certificates";
import { dsaNumbers, openPrivateKey, WHOLE_DSA } from "@ntpkit/certificates";
import { DecodeError } from "@ntpkit/packet";

/** A client's side of one proof. */
export interface Verifier {
  /** A challenge is below this. */
  limit: bigint;
  /** `groupKey` is from the trusted host's certificate. */
  accepts(challenge: bigint, answer: bigint[], groupKey: bigint | undefined): boolean;
}

export interface Prover {
  limit: bigint;
  answer(challenge: bigint): bigint[];
}

/** How a server shows that it has a group's secret (RFC 5906 appendices E to G). The readers throw a DecodeError. */
export interface IdentityScheme {
  name: "iff" | "gq" | "mv";
  /** Its bit in a host's status word. */
  flag: number;
  prover(block: PemBlock, password: string | undefined): Prover;
  verifier(block: PemBlock): Verifier;
}

/** For a key whose public value does not follow from its private one. */
export function wholeDsa(block: PemBlock, password?: string): DsaNumbers {
  const numbers = dsaNumbers(openPrivateKey(block, password));
  if (block.label !== WHOLE_DSA)
    throw new DecodeError(
      "it lacks a number, which classic ntp-keygen leaves out; make it again with this ntp-keygen",
    );
  if (numbers.p < 3n) throw new DecodeError("the key is damaged");
  return numbers;
}
