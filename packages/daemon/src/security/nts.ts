import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { SecureContext } from "node:tls";
import { openPrivateKey, parseCertificate, pemBlocks, validityFault } from "@ntpkit/certificates";
import type { StatementOf } from "@ntpkit/config";
import { readAuthorities } from "@ntpkit/ntp-client";
import { CookieKeys } from "@ntpkit/nts";
import { replaceFile, unixTime } from "@ntpkit/system";
import { describeError, InputError, readTextFile } from "@ntpkit/text";
import type { State } from "../state.js";

type NtsOptions = StatementOf<"nts">["options"];

const KEYS_FILE = "ntpkit-nts-keys";

/** What `nts` lines say, and the server's certificate and cookie keys. */
export class Nts {
  options: NtsOptions = {};
  cookieKeys = new CookieKeys();
  #keysPath: string | undefined;
  #identity: { text: string; context: SecureContext } | undefined;
  readonly #authorities = new Map<string, string>();

  constructor(private readonly state: State) {}

  get isServer(): boolean {
    return this.options.enable === true && !this.options.disable;
  }

  /** Read again for each exchange, but kept for when a jail or another user hides the file. */
  authorities(path = this.options.ca): string | undefined {
    if (path === undefined) return undefined;
    try {
      this.#authorities.set(path, readAuthorities(path));
    } catch (error) {
      if (!this.#authorities.has(path)) throw error;
    }
    return this.#authorities.get(path);
  }

  /** Reads the certificate and its key. Throws an {@link InputError}, and then keeps the earlier ones. */
  load(): SecureContext {
    const { cert: file = "", key: keyFile = file } = this.options;
    const [cert = "", key = ""] = [file, keyFile].map((path) =>
      pemBlocks(readTextFile(path).text)
        .map(({ text }) => text)
        .join(""),
    );
    if (this.#identity?.text === cert + key) return this.#identity.context;
    try {
      const certificate = parseCertificate(cert);
      if (
        !certificate.x509.checkPrivateKey(
          openPrivateKey({ label: "", text: key, isEncrypted: key.includes("ENCRYPTED") }),
        )
      )
        throw new Error(`it is not for the key in ${keyFile}`);
      const context = process
        .getBuiltinModule("node:tls")
        .createSecureContext({ cert, key, minVersion: "TLSv1.3" });
      const fault = validityFault(certificate, unixTime());
      if (fault) this.state.log.warn(`${file} ${fault}`);
      this.#identity = { text: cert + key, context };
      return context;
    } catch (error) {
      throw new InputError([{ file, message: describeError(error) }]);
    }
  }

  /** For a new connection, so that a renewed certificate is used at once. */
  context(): SecureContext | undefined {
    this.state.log.attempt("use the new NTS certificate", () => this.load());
    return this.#identity?.context;
  }

  /** Before privileges are dropped. A file that we cannot read may be another daemon's, and is left alone. */
  readKeys(): void {
    const { cookie, key, cert = "" } = this.options;
    const path = cookie ?? join(dirname(this.state.driftFile.path ?? key ?? cert), KEYS_FILE);
    const isUsable = this.state.log.attempt(`keep cookie keys in ${path}`, () => {
      if (existsSync(path)) this.cookieKeys = CookieKeys.parse(readTextFile(path).text);
    });
    if (isUsable) this.#keysPath = path;
  }

  rotate(): void {
    const path = this.#keysPath;
    if (this.isServer && this.cookieKeys.rotate(unixTime()) && path)
      this.state.log.attempt(`write ${path}`, () => replaceFile(path, this.cookieKeys.format(), 0o600));
  }
}
