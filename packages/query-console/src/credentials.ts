import { CommandError, type Context } from "@ntpkit/interpreter";
import { AES128CMAC, type Algorithm, Key, keyFromPassword, MAX_KEY_ID, MD5, SHA1 } from "@ntpkit/symmetric";

export function parseKeyId(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_KEY_ID) return Number(text);
  throw new CommandError(`Invalid key identifier: it must be a number from 1 to ${MAX_KEY_ID}`);
}

/**
 * Without `keytype`, a password is an MD5 key, as in classic NTP. If it has the form of one of ntp-keygen's
 * AES128CMAC or SHA1 keys, that type is tried next. This is safe, since a refused request has no effect.
 */
function keyOfUnknownType(id: number, password: string): Key {
  const key = keyFromPassword(id, MD5, password);
  if (!/^(?:[\da-f]{32}|[\da-f]{40})$/i.test(password)) return key;
  const second = keyFromPassword(id, password.length === 32 ? AES128CMAC : SHA1, password);
  return new Key(id, MD5, key.reveal(), [], second);
}

/** The key for authenticated requests. Prompts for a missing key ID or password when it is first needed. */
export class Credentials {
  #chosenAlgorithm: Algorithm | undefined;
  readonly #passwords = new Map<number, string>();
  #lastPasswordWasPrompted = false;

  /** A `keyId` of 0 means that no key is set. */
  constructor(
    public keyId: number,
    private readonly keyFile: string | undefined,
  ) {}

  get algorithm(): Algorithm {
    return this.#chosenAlgorithm ?? MD5;
  }

  set algorithm(algorithm: Algorithm) {
    this.#chosenAlgorithm = algorithm;
  }

  async #requireKeyId(context: Context): Promise<void> {
    this.keyId ||= parseKeyId((await context.ask("Keyid: ")).trim());
    if (this.keyId === 0) throw new CommandError("Keyid must be defined");
  }

  async setPassword(context: Context, given?: string): Promise<string> {
    await this.#requireKeyId(context);
    const password = given ?? (await context.ask(`${this.algorithm.name} Password: `, { hidden: true }));
    if (password === "") throw new CommandError("Password unchanged");
    this.#passwords.set(this.keyId, password);
    this.#lastPasswordWasPrompted = given === undefined;
    return password;
  }

  async getKey(context: Context): Promise<Key> {
    await this.#requireKeyId(context);
    const password = this.#passwords.get(this.keyId);
    if (password === undefined && this.keyFile !== undefined) {
      const { readKey } = await import("./key-file.js");
      return readKey(this.keyFile, this.keyId);
    }
    const secret = password ?? (await this.setPassword(context));
    return this.#chosenAlgorithm
      ? keyFromPassword(this.keyId, this.#chosenAlgorithm, secret)
      : keyOfUnknownType(this.keyId, secret);
  }

  /** Advice for a rejected key, if it came from a password, which does not say what type it is. */
  adviseOnKeyType(): string[] {
    if (!this.#passwords.has(this.keyId)) return [];
    return [
      `if key ${this.keyId} is not of type ${this.algorithm.name}, give its type first with "keytype TYPE", or read it from the key file with -k FILE`,
    ];
  }

  /** Call when the daemon rejects the key. A hidden prompt invites typos, so the next request prompts again. */
  forgetPromptedPassword(): void {
    if (this.#lastPasswordWasPrompted) this.#passwords.delete(this.keyId);
  }
}
