import { type Certificate, isSignedBy, isWeak, validityFault } from "@ntpkit/certificates";
import { DecodeError, parseAddress, type Seconds } from "@ntpkit/packet";

export const titleOf = ({ subject, names }: Certificate): string => `"${subject || names[0] || ""}"`;

/** From the server's certificate upwards, in whatever order they came. Throws a {@link DecodeError}. */
export function orderChain(leaf: Certificate, all: readonly Certificate[]): Certificate[] {
  const chain = [leaf];
  let rest = all.filter(({ der }) => !der.equals(leaf.der));
  for (let top = leaf; rest[0]; ) {
    const [next] = rest.filter((each) => isSignedBy(top, each)).sort((a, b) => b.notAfter - a.notAfter);
    if (!next)
      throw new DecodeError(`its chain is broken: ${titleOf(top)} is not signed by ${titleOf(rest[0])}`);
    chain.push(next);
    [top, rest] = [next, rest.filter(({ publicKey }) => !publicKey.equals(next.publicKey))];
  }
  return chain;
}

/** The least that TLS libraries take. */
export const LEAST_RSA_BITS = 2048;

/** Why a client would refuse one of the chain, which starts with the server's. */
export function chainFault(chain: readonly Certificate[], now: Seconds): string | undefined {
  return chain.flatMap((certificate, depth) => {
    const { x509, scheme, purposes, publicKey, pathLength = depth } = certificate;
    const bits = publicKey.asymmetricKeyDetails?.modulusLength ?? LEAST_RSA_BITS;
    const fault =
      validityFault(certificate, now) ||
      (depth > 0 && !x509.ca && "is not an authority's") ||
      (depth - 1 > pathLength && "allows no authority below it") ||
      (x509.keyUsage && !purposes.includes("server") && "is not for a TLS server") ||
      (bits < LEAST_RSA_BITS && `has a key of only ${bits} bits`) ||
      (scheme &&
        isWeak(scheme) &&
        !isSignedBy(certificate, certificate) &&
        `is signed with ${scheme.name}, which is too weak`);
    return fault ? `the certificate ${titleOf(certificate)} ${fault}` : [];
  })[0];
}

/** Clients look only at the alternative names (RFC 9525). */
export const covers = ({ x509, names }: Certificate, name: string): boolean =>
  names.includes(name) ||
  (parseAddress(name) ? x509.checkIP(name) : x509.checkHost(name, { subject: "never" })) !== undefined;
