import {
  createPublicKey,
  type KeyObject,
  privateDecrypt,
  randomInt,
  verify as verifySignature,
} from "node:crypto";
import type { Certificate } from "@ntpkit/certificates";
import {
  bytesOf,
  decodeIntegers,
  numberOf,
  parseCertificate,
  SIGNATURE_SCHEMES,
  validityFault,
} from "@ntpkit/certificates";
import type { Address, Packet, Seconds, Timestamp } from "@ntpkit/packet";
import { concat, unixOf } from "@ntpkit/packet";
import { MAX_KEY_ID, sign, verify } from "@ntpkit/symmetric";
import type { Value } from "./field.js";
import { decodeField, encodeField, Operation, signedPart } from "./field.js";
import type { Stamped } from "./host.js";
import { type AutokeyHost, Status, secondsOf } from "./host.js";
import { randomBelow } from "./identity/numbers.js";
import type { IdentityScheme, Verifier } from "./identity/scheme.js";

/** What a reply was: authentic time, a step of the dance, or a failure. `note` is for the log. */
export type Verdict = { kind: "time" } | { kind: "step" | "fault"; note: string };

interface Step {
  operation: number;
  data: Uint8Array;
  filestamp?: number;
}

/** The steps of one dance. Each gets the server's value and time, and says what it has learnt. */
type Dance = Generator<
  Step & { note: string },
  { cookie: number; note: string },
  { value: Value; time: Seconds }
>;

const LONGEST_TRAIL = 8;
/** After so many requests without a good answer, the server may have other keys. */
const PATIENCE = 8;

/** The client's side of the server dance (RFC 5906 section 11.4.1). Time is taken only under the cookie. */
export class AutokeyClient {
  /** The server's status word, with the bits of the steps that are done. */
  status = 0;
  name: string | undefined;
  #dance!: Dance;
  #next!: ReturnType<Dance["next"]>;
  #keyId = 0;
  #unanswered = 0;

  /** With `verifiers`, the server must prove its identity by one of them. */
  constructor(
    private readonly host: AutokeyHost,
    private readonly association: number,
    private readonly verifiers: ReadonlyMap<IdentityScheme, Stamped<Verifier>> | undefined,
  ) {
    this.restart();
  }

  restart(): void {
    [this.status, this.#unanswered] = [0, 0];
    this.#dance = this.#steps();
    this.#next = this.#dance.next();
  }

  /** `time` is ours, if we are synchronised. */
  seal(header: Uint8Array, local: Address, server: Address, time: Timestamp | undefined): Uint8Array {
    if (++this.#unanswered > PATIENCE) this.restart();
    const next = this.#next;
    this.#keyId = randomInt(MAX_KEY_ID + 1, 2 ** 32);
    if (next.done) return sign(header, this.host.sessionKey(local, server, this.#keyId, next.value.cookie));
    const { operation, data, filestamp = this.host.files.hostKey.filestamp } = next.value;
    const value = {
      timestamp: time === undefined ? 0 : secondsOf(time),
      filestamp,
      data,
      signature: new Uint8Array(),
    };
    const field = encodeField({
      operation,
      isResponse: false,
      isError: false,
      association: this.association,
      value,
    });
    return sign(concat([header, field]), this.host.sessionKey(local, server, this.#keyId, 0));
  }

  /** For a reply that bears our request's nonce. `known` is the Unix time, if we are synchronised. */
  open(reply: Packet, local: Address, server: Address, known: Seconds | undefined): Verdict {
    const next = this.#next;
    if (reply.mac?.digest.length === 0) {
      this.restart();
      const note = "the server does not know our session key";
      return next.done
        ? { kind: "step", note }
        : { kind: "fault", note: `${note}: it has no Autokey, or an address is translated on the way` };
    }
    if (
      !verify(reply.mac, this.host.sessionKey(server, local, this.#keyId, next.done ? next.value.cookie : 0))
    )
      return { kind: "fault", note: "the reply's MAC is wrong" };
    if (next.done) {
      this.#unanswered = 0;
      return { kind: "time" };
    }
    try {
      const value = this.#valueIn(reply, next.value.operation);
      this.#next = this.#dance.next({ value, time: known ?? unixOf(reply.transmitTime) });
      this.#unanswered = 0;
      return { kind: "step", note: this.#next.value.note };
    } catch (error) {
      this.restart();
      return { kind: "fault", note: error instanceof Error ? error.message : String(error) };
    }
  }

  #valueIn({ extensions: [extension] }: Packet, operation: number): Value {
    const field = extension && decodeField(extension);
    if (!field?.isResponse || field.operation !== operation || field.association !== this.association)
      throw new Error("the reply does not answer our request");
    if (field.isError) throw new Error(`the server refused operation ${operation}`);
    if (!field.value)
      throw new Error(
        "the server has no certificate trail: it is not synchronised, or not to a trusted host",
      );
    if (field.value.timestamp === 0) throw new Error("the server is not synchronised");
    return field.value;
  }

  *#steps(): Dance {
    const { host } = this;
    const { hostKey, certificate: own } = host.files;
    const { value: greeting } = yield {
      operation: Operation.association,
      data: Buffer.from(host.issuer.name),
      filestamp: host.status,
      note: "",
    };
    const status = greeting.filestamp;
    const scheme = SIGNATURE_SCHEMES.find(({ nid }) => nid === status >>> 16);
    if (!scheme) throw new Error(`the server's signature scheme, ${status >>> 16}, is not supported`);
    if ((status ^ host.status) & Status.private) throw new Error("only one end has a private certificate");
    [this.name, this.status] = [Buffer.from(greeting.data).toString(), status & 0xffff00ff];
    let note = `assoc ${this.association} host ${this.name} ${scheme.name}`;

    const trail: Stamped<Certificate>[] = [];
    while (!(status & Status.private) && !isRoot(trail.at(-1)?.content)) {
      const wanted = trail.at(-1)?.content.issuer ?? this.name;
      const { value, time } = yield { operation: Operation.certificate, data: Buffer.from(wanted), note };
      const content = parseCertificate(value.data);
      checkLink(content, wanted, trail, time);
      trail.push({ filestamp: value.filestamp, content });
      note = `cert ${content.subject} ${content.issuer} fs ${value.filestamp}`;
    }
    this.status |= Status.certified;
    const key: KeyObject = (trail[0] ?? own).content.publicKey;
    const checked = (value: Value): Uint8Array => {
      if (!verifySignature(scheme.digest, signedPart(value), key, value.signature))
        throw new Error("the server's signature is wrong");
      return value.data;
    };

    if (this.verifiers && trail.length > 0) {
      const [identity, verifier] = [...this.verifiers].find(([{ flag }]) => status & flag) ?? [];
      if (!identity || !verifier) throw new Error("the server has no key for our group's identity scheme");
      const challenge = randomBelow(verifier.content.limit);
      const { value } = yield {
        operation: Operation[identity.name],
        data: bytesOf(challenge),
        filestamp: verifier.filestamp,
        note,
      };
      const groupKey = trail.at(-1)?.content.keyIdentifier;
      if (
        !verifier.content.accepts(challenge, decodeIntegers(checked(value)), groupKey && numberOf(groupKey))
      )
        throw new Error(`the server's ${identity.name.toUpperCase()} group key is not ours`);
      note = `${identity.name} ${trail.at(-1)?.content.subject} fs ${value.filestamp}`;
    }
    this.status |= Status.verified;

    const publicKey = createPublicKey(hostKey.content).export({ type: "pkcs1", format: "der" });
    const { value, time } = yield { operation: Operation.cookie, data: publicKey, note };
    const expiry = trail.length === 0 && validityFault(own.content, time);
    if (expiry) throw new Error(`the private certificate ${expiry}`);
    const cookie = privateDecrypt(hostKey.content, checked(value)).readUInt32BE();
    this.status |= Status.proventic | Status.cookie;
    note = `cook ts ${value.timestamp} fs ${value.filestamp}`;
    if (own.content.purposes.length > 0) return { cookie, note };

    // Our own clients need a trail that starts with us.
    const { value: signed } = yield {
      operation: Operation.sign,
      data: own.content.der,
      filestamp: own.filestamp,
      note,
    };
    const content = parseCertificate(checked(signed));
    for (const link of [...trail, { filestamp: own.filestamp, content }]) host.learn(link);
    this.status |= Status.signed;
    return { cookie, note: `sign ${content.subject} ${content.issuer} fs ${signed.filestamp}` };
  }
}

const isRoot = (certificate: Certificate | undefined): boolean =>
  certificate !== undefined && certificate.subject === certificate.issuer;

/** Throws unless `certificate` is the next of the trail (RFC 5906 section 5). */
function checkLink(
  certificate: Certificate,
  wanted: string,
  trail: readonly Stamped<Certificate>[],
  time: Seconds,
): void {
  const { subject, publicKey, purposes } = certificate;
  const signedByIt = [trail.at(-1)?.content, isRoot(certificate) ? certificate : undefined];
  const fault =
    (subject !== wanted && `was sent for ${wanted}`) ||
    (signedByIt.some((each) => each && !each.x509.verify(publicKey)) && "does not match a signature") ||
    (isRoot(certificate) && !purposes.includes("trusted") && "ends the trail, and is not trusted") ||
    (trail.length >= LONGEST_TRAIL && "is too far from the server") ||
    validityFault(certificate, time);
  if (fault) throw new Error(`the certificate of ${subject} ${fault}`);
}
