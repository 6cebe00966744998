import { createPublicKey, publicEncrypt, randomBytes } from "node:crypto";
import { bytesOf, encodeIntegers, issue, numberOf, parseCertificate } from "@ntpkit/certificates";
import type { Address, Packet, Seconds, Timestamp } from "@ntpkit/packet";
import { concat, DecodeError, tryDecode, unixOf } from "@ntpkit/packet";
import { sign, verify } from "@ntpkit/symmetric";
import type { AutokeyField, Value } from "./field.js";
import { decodeField, encodeField, Operation, word } from "./field.js";
import { type AutokeyHost, secondsOf } from "./host.js";

const YEAR: Seconds = 365 * 86_400;

interface Asking {
  from: Address;
  to: Address;
  /** Undefined while we are not synchronised. */
  time: Timestamp | undefined;
}

/** The server's side. It keeps nothing about a client: a cookie follows from the addresses and one secret. */
export class AutokeyServer {
  #secret = 0;

  constructor(private readonly host: AutokeyHost) {
    this.revoke();
  }

  /** Ends every cookie, so that clients start again. */
  revoke(): void {
    this.#secret = randomBytes(4).readUInt32BE();
  }

  #cookie({ from, to }: Asking): number {
    return this.host.sessionKey(from, to, 0, this.#secret).reveal().readUInt32BE();
  }

  /** Checks a request's MAC. Gives a function that completes the reply's header. */
  accept(
    { mac, extensions: [extension] }: Packet,
    asking: Asking,
  ): ((header: () => Uint8Array) => Uint8Array) | undefined {
    const { from, to } = asking;
    const cookie = extension ? 0 : this.#cookie(asking);
    if (!mac || !verify(mac, this.host.sessionKey(from, to, mac.keyId, cookie))) return undefined;
    const field = extension && tryDecode(() => decodeField(extension), extension.value);
    if (extension && (!field || field.isResponse)) return undefined;
    return (header) => {
      const response = field ? [encodeField(this.#respond(field, asking))] : [];
      return sign(concat([header(), ...response]), this.host.sessionKey(to, from, mac.keyId, cookie));
    };
  }

  #respond(request: AutokeyField, asking: Asking): AutokeyField {
    try {
      return { ...request, isResponse: true, isError: false, value: this.#value(request, asking) };
    } catch {
      // A stranger's key or certificate can fail in many ways inside OpenSSL.
      return { ...request, isResponse: true, isError: true, value: undefined };
    }
  }

  #value({ operation, value }: AutokeyField, asking: Asking): Value | undefined {
    const { host } = this;
    const timestamp = asking.time === undefined ? 0 : secondsOf(asking.time);
    const data = Buffer.from(value?.data ?? []);
    if (operation === Operation.association)
      return {
        timestamp,
        filestamp: host.status,
        data: Buffer.from(host.issuer.name),
        signature: new Uint8Array(),
      };
    if (operation === Operation.certificate) {
      const found = timestamp === 0 ? undefined : host.certificateOf(data.toString());
      return found && host.signed({ timestamp, filestamp: found.filestamp, data: found.content.der });
    }
    if (operation === Operation.cookie) {
      const key = createPublicKey({ key: data, format: "der", type: "pkcs1" });
      return host.signed({
        timestamp,
        filestamp: timestamp,
        data: publicEncrypt(key, word(this.#cookie(asking))),
      });
    }
    if (operation === Operation.sign && asking.time !== undefined) {
      const notBefore = Math.floor(unixOf(asking.time));
      // Whoever asks may mark its own certificate as it likes, so the marks are not copied.
      const { subject, publicKey, keyIdentifier } = parseCertificate(data);
      const { der } = issue(
        {
          subject,
          publicKey,
          keyIdentifier,
          serial: BigInt(timestamp),
          notBefore,
          notAfter: notBefore + YEAR,
          isAuthority: true,
          purposes: [],
        },
        host.issuer,
      );
      return host.signed({ timestamp, filestamp: Math.min(value?.filestamp ?? 0, timestamp), data: der });
    }
    const [, prover] = [...host.files.provers].find(([{ name }]) => Operation[name] === operation) ?? [];
    if (!prover || data.length > bytesOf(prover.content.limit).length)
      throw new DecodeError("there is no such operation");
    return host.signed({
      timestamp,
      filestamp: prover.filestamp,
      data: encodeIntegers(...prover.content.answer(numberOf(data))),
    });
  }
}
