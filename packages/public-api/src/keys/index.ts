import * as symmetric from "@ntpkit/symmetric";
import { decodeText, formatProblem, InputError } from "@ntpkit/text";
import { toBytes } from "../codecs/checks.js";
import { warnAboutUnknownOptions, warnOnce } from "../unknown-options.js";
import type { Key } from "./key.js";
import { keyFromSecret, parseAlgorithm, validateKeyId } from "./secret.js";
import { signDatagram, verifyDatagram } from "./signing.js";

export { InputError } from "../shared-errors.js";
export type { Key } from "./key.js";

class SymmetricKey implements Key {
  readonly id: number;
  readonly type: string;
  readonly addresses: readonly string[];
  readonly #key: symmetric.Key;

  constructor(key: symmetric.Key) {
    this.id = key.id;
    this.type = key.algorithm.name;
    this.addresses = symmetric.formatKeyAddresses(key);
    this.#key = key;
    Object.freeze(this);
  }

  sign(datagram: Uint8Array): Uint8Array {
    return signDatagram(toBytes(datagram, "a datagram"), this.#key);
  }

  verify(datagram: Uint8Array): boolean {
    return verifyDatagram(toBytes(datagram, "a datagram"), this.#key);
  }

  format(daemon: symmetric.KeyFormat = "classic"): string {
    if (!symmetric.KEY_FORMATS.includes(daemon))
      throw new RangeError(`the daemon must be one of ${symmetric.KEY_FORMATS.join(", ")}`);
    const problem =
      daemon === "chrony" && this.addresses.length > 0
        ? "chrony cannot limit a key to addresses"
        : symmetric.findFormatProblem(this.#key, daemon);
    if (problem) throw new RangeError(`key ${this.id}: ${problem}`);
    return symmetric.formatKey(this.#key, daemon);
  }

  reveal(): Uint8Array {
    return Uint8Array.from(this.#key.reveal());
  }
}

/** Generates a random key. Default: ID 1, of type AES128CMAC (RFC 8573). */
export function generateKey(options: { id?: number; type?: string } = {}): Key {
  warnAboutUnknownOptions("generateKey", options, { id: true, type: true });
  const { id = 1, type = symmetric.AES128CMAC.name } = options;
  return new SymmetricKey(symmetric.generateRandomKey(validateKeyId(id), parseAlgorithm(type)));
}

/** Creates a key from a known secret. As in ntp.keys, text of more than 20 characters is hexadecimal if it can be. */
export function createKey(options: { id: number; type: string; secret: string | Uint8Array }): Key {
  if (!options) throw new TypeError("a key needs an id, a type and a secret");
  warnAboutUnknownOptions("createKey", options, { id: true, type: true, secret: true });
  if (typeof options.secret === "string" && /^(?:[\da-f]{2}){10,}[\da-f]$/i.test(options.secret))
    throw new RangeError("a secret of more than 20 hex digits needs an even number of them");
  return new SymmetricKey(keyFromSecret(options.id, options.type, options.secret));
}

function toPublicKeys({ keys, errors, warnings }: symmetric.KeyFile): Map<number, Key> {
  if (errors.length > 0) throw new InputError(errors);
  for (const warning of warnings) warnOnce(formatProblem(warning));
  return new Map([...keys].map(([id, key]) => [id, new SymmetricKey(key)]));
}

/** Reads an ntp.keys or a chrony key file, and returns its keys by ID. Throws an `InputError` for bad lines. */
export function readKeys(path: string): Map<number, Key> {
  if (typeof path !== "string") throw new TypeError("the path must be a string");
  if (/\n|^\s*\d+\s+\S+\s+[^\s/\\]+(?:\s|$)/.test(path))
    throw new TypeError("readKeys takes a path; parseKeys takes a file's text");
  return toPublicKeys(symmetric.readKeyFile(path));
}

/** Like {@link readKeys}, from a file's contents. `syntax` decides lines that mean different things in the two syntaxes. */
export function parseKeys(contents: string | Uint8Array, syntax?: "classic" | "chrony"): Map<number, Key> {
  if (![undefined, "classic", "chrony"].includes(syntax))
    throw new RangeError("the syntax must be classic or chrony");
  const bytes =
    typeof contents === "string" ? Buffer.from(contents) : toBytes(contents, "contents that are not text");
  return toPublicKeys(symmetric.parseKeyFile(decodeText(bytes), "line", syntax));
}
