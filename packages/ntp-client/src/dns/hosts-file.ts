import { type Address, parseAddress } from "@ntpkit/packet";
import { DEFAULT_PATHS } from "@ntpkit/system";
import { InputError, readTextFile, splitLines } from "@ntpkit/text";

export interface HostsEntry {
  readonly address: Address;
  /** The canonical name, and then its aliases. */
  readonly names: readonly string[];
}

/** Reads hosts(5). A file that cannot be read has no entries. */
export function readHostsFile(path = DEFAULT_PATHS.hostsFile): HostsEntry[] {
  try {
    return splitLines(readTextFile(path).text).flatMap((line) => {
      const [first = "", ...names] = line.replace(/#.*/, "").trim().split(/\s+/);
      const address = parseAddress(first);
      return address ? { address, names } : [];
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return [];
  }
}
