import { existsSync } from "node:fs";
import { CookieKeys } from "@ntpkit/nts";
import { fileSystem, replaceFile } from "@ntpkit/system";
import { readTextFile } from "@ntpkit/text";
import type { Log } from "../log.js";

/** Stores the NTS cookie keys, so that cookies stay valid after a restart. A problem with this file never stops the daemon. */
export class CookieKeysFile {
  /** A file that cannot be read or parsed may belong to another daemon, and is never overwritten. */
  #mayOverwrite = false;
  /** The text that the file is known to hold. */
  #stored: string | undefined;

  constructor(
    private readonly path: string,
    private readonly log: Pick<Log, "tryTo" | "warn">,
  ) {}

  #tryAccess(work: () => void): boolean {
    return this.log.tryTo(
      `store NTS cookie keys in ${this.path}, so a restart will invalidate all cookies`,
      work,
    );
  }

  read(): CookieKeys | undefined {
    let keys: CookieKeys | undefined;
    this.#mayOverwrite = this.#tryAccess(() => {
      const text = existsSync(this.path) ? readTextFile(this.path).text : "";
      if (text.trim()) keys = CookieKeys.parse(text);
    });
    this.#stored = keys?.format();
    return keys;
  }

  /** Writes the file only if the keys have changed, or the file has been deleted. */
  write(keys: CookieKeys): void {
    const text = keys.format();
    if (!this.#mayOverwrite || (text === this.#stored && existsSync(this.path))) return;
    if (!this.#tryAccess(() => replaceFile(this.path, text, 0o600))) return;
    this.#stored = text;
    const exposure = fileSystem.checkSecret(this.path);
    if (exposure) this.log.warn(exposure);
  }
}
