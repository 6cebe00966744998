import { existsSync } from "node:fs";
import { CookieKeys } from "@ntpkit/nts";
import { replaceFile } from "@ntpkit/system";
import { readTextFile } from "@ntpkit/text";
import type { Log } from "../log.js";

/** Lets cookies outlive a restart. No fault of this file stops the daemon. */
export class CookieKeysFile {
  /** A file that we cannot read may be another daemon's, and is left alone. */
  #isOurs = false;
  #stored: string | undefined;

  constructor(
    private readonly path: string,
    private readonly log: Pick<Log, "attempt">,
  ) {}

  #attempt(work: () => void): boolean {
    return this.log.attempt(`keep cookie keys in ${this.path}, so a restart will void every cookie`, work);
  }

  read(): CookieKeys | undefined {
    let keys: CookieKeys | undefined;
    this.#isOurs = this.#attempt(() => {
      const text = existsSync(this.path) ? readTextFile(this.path).text : "";
      if (text.trim()) keys = CookieKeys.parse(text);
    });
    this.#stored = keys?.format();
    return keys;
  }

  /** Only if they have changed, or the file has gone. */
  write(keys: CookieKeys): void {
    const text = keys.format();
    if (!this.#isOurs || (text === this.#stored && existsSync(this.path))) return;
    if (this.#attempt(() => replaceFile(this.path, text, 0o600))) this.#stored = text;
  }
}
