import { readdirSync, readFileSync, statSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { basename, isAbsolute, join } from "node:path";
import { type Fault, type SiftedConfig, siftConfig, usualConfigFile } from "@ntpkit/config";
import type { ClockState } from "@ntpkit/ntp-client";
import {
  type Address,
  type Endpoint,
  isLoopback,
  LOCAL_DRIVER,
  NTP_PORT,
  parseAddress,
  referenceClockOf,
  type Target,
} from "@ntpkit/packet";

// Classic ntpd lists no server until its name resolves, and no daemon lists a broadcast that it has
// not heard. With a local clock beside them, only the configuration tells such a host from an island.

export interface ConfiguredSources {
  /** Lines that ask for time from outside, or are faulty and may have. */
  readonly count: number;
  /** Those of them that make one association each. */
  readonly servers: readonly Target[];
}

const SEEKERS = ["pool", "manycastclient", "broadcastclient", "multicastclient"];

function mayNameSource({ suspects, words }: Fault): boolean {
  const naming = [...SEEKERS, "server", "peer", "refclock", "includefile"];
  if (suspects.length === 0) return words.some((word) => /\w[.:]+\w/.test(word));
  return suspects.some((directive) => naming.includes(directive));
}

function unlessUnreadable<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** Listing the interfaces can take milliseconds, and a sweep asks about thousands of hosts. */
const LISTING_MILLISECONDS = 1000;
let listing: { readonly at: number; readonly addresses: ReadonlySet<Address | undefined> } | undefined;

function isOwnAddress(address: Address): boolean {
  if (!listing || performance.now() - listing.at > LISTING_MILLISECONDS) {
    const own = unlessUnreadable(() => Object.values(networkInterfaces()).flatMap((each = []) => each));
    listing = { at: performance.now(), addresses: new Set(own.map((each) => parseAddress(each.address))) };
  }
  return listing.addresses.has(address);
}

/** Whether that is this machine's daemon, on its usual port. */
export const isOwnDaemon = ({ address, port }: Endpoint): boolean =>
  port === NTP_PORT && (isLoopback(address) || isOwnAddress(address));

function fileNamedIn(words: readonly string[]): string | undefined {
  const pattern = /\0(?:-[46aAbdgGLmnNqx]*c\0?|--con[a-z]*[=\0])([^\0]+)/;
  return pattern.exec(words.join("\0"))?.[1];
}

/** Of each ntpd in this network namespace, which its files under /proc/PID/net identify. */
function filesInUse(): string[] {
  const namespaceOf = (process: string): number => statSync(`/proc/${process}/net/udp`).ino;
  const processes = unlessUnreadable(() => readdirSync("/proc")).filter((name) => /^\d+$/.test(name));
  return processes.flatMap((id) =>
    unlessUnreadable(() => {
      const words = readFileSync(`/proc/${id}/cmdline`, "utf8").split("\0");
      // ntpd, node ntpd, or node ntpkit ntpd.
      const names = words.slice(0, 3).map((word) => basename(word));
      const isDaemon = names.slice(0, names[1] === "ntpkit" ? 3 : 2).includes("ntpd");
      if (!isDaemon || namespaceOf(id) !== namespaceOf("self")) return [];
      const file = fileNamedIn(words) ?? usualConfigFile();
      return [isAbsolute(file) ? file : join(`/proc/${id}/cwd`, file)];
    }),
  );
}

/** Anyone can start a process by that name, and point it at a pipe. */
function readIfTrusted(file: string): SiftedConfig[] {
  const status = statSync(file);
  return status.isFile() && [0, process.geteuid?.()].includes(status.uid) ? [siftConfig(file)] : [];
}

/** What this machine's ntpd is told to follow. Undefined where its configuration cannot be read. */
export function readConfiguredSources(
  implementation: ClockState["implementation"],
): ConfiguredSources | undefined {
  const found = filesInUse();
  const files = found.length === 0 && implementation === "ntpd" ? [usualConfigFile()] : [...new Set(found)];
  const configs = files.flatMap((file) => unlessUnreadable(() => readIfTrusted(file)));
  if (configs.length === 0) return undefined;
  const lines = configs.flatMap(({ statements }) => statements);
  const servers = lines
    .flatMap((line) =>
      line.directive === "server" || line.directive === "peer" || line.directive === "refclock"
        ? [line.host]
        : [],
    )
    .filter(({ host }) => {
      const address = parseAddress(host);
      return !address || referenceClockOf(address)?.driver !== LOCAL_DRIVER;
    });
  return {
    count:
      servers.length +
      lines.filter(({ directive }) => SEEKERS.includes(directive)).length +
      configs.flatMap(({ faults }) => faults).filter(mayNameSource).length,
    servers,
  };
}
