import { accessSync, constants, existsSync } from "node:fs";
import { readAuthorities } from "@ntpkit/ntp-client";
import { type DecodedText, errorCode, readTextFile, type TextFiles } from "@ntpkit/text";

export interface Confinement {
  readonly hasChangedUser: boolean;
  readonly isJailed: boolean;
}

/** Reads the daemon's files. One that `-u` or `-i` has put out of reach reads as it did before. */
export class Files implements TextFiles {
  confinement: Confinement = { hasChangedUser: false, isJailed: false };
  readonly #texts = new Map<string, DecodedText>();
  readonly #authorities = new Map<string, string>();
  readonly #recalled = new Set<string>();

  #isOutOfReach(path: string): boolean {
    try {
      accessSync(path, constants.R_OK);
      return false;
    } catch (error) {
      return errorCode(error) === "EACCES" ? this.confinement.hasChangedUser : this.confinement.isJailed;
    }
  }

  #readOrRecall<T>(memory: Map<string, T>, path: string, read: (path: string) => T): T {
    if (memory.has(path) && this.#isOutOfReach(path)) this.#recalled.add(path);
    else memory.set(path, read(path));
    return memory.get(path) as T;
  }

  exists(path: string): boolean {
    return existsSync(path) || (this.#texts.has(path) && this.#isOutOfReach(path));
  }

  read(path: string): DecodedText {
    return this.#readOrRecall(this.#texts, path, readTextFile);
  }

  /** A file of certificates, or a folder of them. */
  readAuthorities(path: string): string {
    return this.#readOrRecall(this.#authorities, path, readAuthorities);
  }

  /** For a key exchange, which a damaged file must not stop. */
  latestAuthorities(path: string): string | undefined {
    try {
      return this.readAuthorities(path);
    } catch {
      return this.#authorities.get(path);
    }
  }

  /** The files that have been out of reach since the last call. */
  takeRecalled(): string[] {
    const paths = [...this.#recalled];
    this.#recalled.clear();
    return paths;
  }
}
