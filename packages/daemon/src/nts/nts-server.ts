import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { SecureContext } from "node:tls";
import { CookieKeys } from "@ntpkit/nts";
import { replaceFile, unixTime } from "@ntpkit/system";
import { readTextFile, type TextFiles } from "@ntpkit/text";
import type { Log } from "../log.js";
import type { Settings } from "../settings/settings.js";
import { expiryWarning, type Identity, type NtsOptions, readIdentity } from "./identity.js";

const KEYS_FILE = "ntpkit-nts-keys";

/** The certificate and the cookie keys with which NTS is served. */
export class NtsServer {
  #options: NtsOptions = {};
  #driftFile: string | undefined;
  #configured: Identity | undefined;
  #identity: Identity | undefined;
  #cookieKeys: CookieKeys | undefined;
  #keysPath: string | undefined;
  #stage: "made" | "open" | "started" = "made";

  constructor(
    private readonly files: TextFiles,
    private readonly log: Pick<Log, "attempt" | "warn">,
  ) {}

  /** Only while NTS is served. */
  get cookieKeys(): CookieKeys | undefined {
    return this.#identity && this.#cookieKeys;
  }

  configure({ nts: { options, identity }, drift }: Pick<Settings, "nts" | "drift">): void {
    [this.#options, this.#driftFile] = [options, drift.path];
    if (identity === this.#configured) return;
    [this.#configured, this.#identity] = [identity, identity];
    if (this.#stage !== "made") this.#readKeys();
    this.hourly();
  }

  open(): void {
    this.#stage = "open";
    this.#readKeys();
  }

  start(): void {
    if (this.#stage === "open") this.#stage = "started";
    this.hourly();
  }

  context(): SecureContext | undefined {
    return this.identity()?.context;
  }

  /** From the files as they are now, so that a renewed certificate is used at once. */
  identity(): Identity | undefined {
    const earlier = this.#identity;
    if (!earlier) return undefined;
    this.log.attempt("use the new NTS certificate", () => {
      this.#identity = readIdentity(this.files, this.#options, earlier);
      const warning = this.#identity !== earlier && expiryWarning(this.#identity);
      if (warning) this.log.warn(warning);
    });
    return this.#identity;
  }

  /** A file that we cannot read may be another daemon's, and is left alone. */
  #readKeys(): void {
    if (!this.#identity || this.#cookieKeys) return;
    const { cookie, key, cert = "" } = this.#options;
    const path = cookie ?? join(dirname(this.#driftFile ?? key ?? cert), KEYS_FILE);
    this.#cookieKeys = new CookieKeys();
    const isUsable = this.log.attempt(`keep cookie keys in ${path}`, () => {
      if (existsSync(path)) this.#cookieKeys = CookieKeys.parse(readTextFile(path).text);
    });
    if (isUsable) this.#keysPath = path;
  }

  hourly(): void {
    const [keys, path] = [this.cookieKeys, this.#keysPath];
    if (this.#stage === "started" && keys?.rotate(unixTime()) && path)
      this.log.attempt(`write ${path}`, () => replaceFile(path, keys.format(), 0o600));
  }
}
