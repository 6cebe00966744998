import { type KeyObject, sign } from "node:crypto";
import type { Seconds } from "@ntpkit/packet";
import { addressBytes, parseAddress } from "@ntpkit/packet";
import type { Certificate, Purpose } from "./certificate.js";
import { COMMON_NAME, EXTENSION_IDS, NAME_TAGS, PURPOSES, parseCertificate } from "./certificate.js";
import type { Node } from "./der.js";
import {
  bitString,
  decode,
  encode,
  integer,
  nothing,
  octets,
  oid,
  sequence,
  set,
  tagged,
  time,
  utf8,
  yes,
} from "./der.js";
import type { SignatureScheme } from "./schemes.js";

export interface Application {
  subject: string;
  publicKey: KeyObject;
  serial: bigint;
  /** Unix time. */
  notBefore: Seconds;
  notAfter: Seconds;
  isAuthority: boolean;
  purposes: readonly Purpose[];
  names?: readonly string[];
  keyIdentifier?: Uint8Array | undefined;
}

export interface Issuer {
  name: string;
  /** As its own certificate has it, where that is more than a common name. */
  wholeName?: Uint8Array | undefined;
  key: KeyObject;
  scheme: SignatureScheme;
}

export const named = (name: string): Node => sequence(set(sequence(oid(COMMON_NAME), utf8(name))));

function extension(id: keyof typeof EXTENSION_IDS, value: Node): Node {
  return sequence(oid(EXTENSION_IDS[id]), ...(id === "constraints" ? [yes()] : []), octets(encode(value)));
}

function generalName(name: string): Node {
  const address = parseAddress(name);
  return address
    ? tagged(NAME_TAGS.address, addressBytes(address))
    : tagged(NAME_TAGS.dns, Buffer.from(name));
}

export function extensionsOf({
  isAuthority,
  keyIdentifier,
  purposes,
  names = [],
}: Pick<Application, "isAuthority" | "keyIdentifier" | "purposes" | "names">): Node[] {
  return [
    extension("constraints", isAuthority ? sequence(yes()) : sequence()),
    // digitalSignature, and for an authority keyCertSign.
    extension(
      "keyUsage",
      isAuthority ? bitString(Uint8Array.of(0x84), 2) : bitString(Uint8Array.of(0x80), 7),
    ),
    ...(keyIdentifier ? [extension("keyIdentifier", octets(keyIdentifier))] : []),
    ...(purposes.length > 0
      ? [extension("purposes", sequence(...purposes.map((each) => oid(PURPOSES[each]))))]
      : []),
    ...(names.length > 0 ? [extension("names", sequence(...names.map(generalName)))] : []),
  ];
}

const algorithmOf = (scheme: SignatureScheme): Node =>
  sequence(oid(scheme.oid), ...(scheme.keyType === "rsa" ? [nothing()] : []));

export const signed = (body: Node, key: KeyObject, scheme: SignatureScheme): Buffer =>
  encode(sequence(body, algorithmOf(scheme), bitString(sign(scheme.digest, encode(body), key))));

/** An X.509 version 3 certificate (RFC 5280 section 4.1). */
export function issue(application: Application, { name, wholeName, key, scheme }: Issuer): Certificate {
  const { serial, notBefore, notAfter, subject, publicKey } = application;
  const body = sequence(
    tagged(0, integer(2n)),
    integer(serial),
    algorithmOf(scheme),
    wholeName ? decode(wholeName) : named(name),
    sequence(time(new Date(notBefore * 1000)), time(new Date(notAfter * 1000))),
    named(subject),
    decode(publicKey.export({ type: "spki", format: "der" })),
    tagged(3, sequence(...extensionsOf(application))),
  );
  return parseCertificate(signed(body, key, scheme));
}
