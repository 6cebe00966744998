import { readdirSync, readFileSync, statSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { basename, isAbsolute, join, resolve } from "node:path";
import {
  type ConfigLineError,
  DHCP_SOURCE_DIRECTORY,
  findDefaultConfigFile,
  type ParsedConfig,
  parseSourceFiles,
  readConfigWithErrors,
  readSourceDirectory,
} from "@ntpkit/config";
import type { ClockState, KernelDaemonName } from "@ntpkit/ntp-client";
import {
  type Address,
  type Endpoint,
  isLoopback,
  LOCAL_DRIVER,
  NTP_PORT,
  parseAddress,
  parseRefclockAddress,
  type Target,
} from "@ntpkit/packet";

// Classic ntpd does not list a server until its name resolves, and no daemon lists a broadcast server before
// its first packet. If such a daemon uses its local clock, only its configuration file shows that it has sources.

export interface ConfiguredSources {
  /** The number of lines that configure an external source, including invalid lines that look like one. */
  readonly count: number;
  /** The hosts of the server, peer and refclock lines, each of which creates one association. */
  readonly servers: readonly Target[];
}

/** Directives that discover servers, and so create any number of associations. */
const DISCOVERY_DIRECTIVES = ["pool", "manycastclient", "broadcastclient", "multicastclient", "sourcedir"];

function mayNameSource({ directive, words, isContinuation }: ConfigLineError): boolean {
  if (isContinuation) return false;
  // If the directive is unrecognisable, look for a word that resembles a host name or an address.
  if (!directive) return words.some((word) => /\w[.:]+\w/.test(word));
  return [...DISCOVERY_DIRECTIVES, "server", "peer", "refclock", "includefile"].includes(directive);
}

function readOrEmpty<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** Listing the interfaces can take milliseconds, and a sweep checks thousands of hosts. */
const ADDRESS_CACHE_MS = 1000;
let addressCache: { readonly at: number; readonly addresses: ReadonlySet<Address | undefined> } | undefined;

function isOwnAddress(address: Address): boolean {
  if (!addressCache || performance.now() - addressCache.at > ADDRESS_CACHE_MS) {
    const own = readOrEmpty(() => Object.values(networkInterfaces()).flatMap((each = []) => each));
    addressCache = {
      at: performance.now(),
      addresses: new Set(own.map((each) => parseAddress(each.address))),
    };
  }
  return addressCache.addresses.has(address);
}

/** Whether the endpoint is the standard NTP port on this machine. */
export const isLocalDaemon = ({ address, port }: Endpoint): boolean =>
  port === NTP_PORT && (isLoopback(address) || isOwnAddress(address));

/** Returns the argument of -c or --configfile in an ntpd command line. */
function findConfigArgument(words: readonly string[]): string | undefined {
  const pattern = /\0(?:-[46aAbdgGLmnNqx]*c\0?|--con[a-z]*[=\0])([^\0]+)/;
  return pattern.exec(words.join("\0"))?.[1];
}

/** Returns the configuration file of each ntpd in this network namespace. */
function findRunningConfigFiles(): string[] {
  // Processes in one network namespace share the inodes under /proc/PID/net.
  const readNamespaceId = (pid: string): number => statSync(`/proc/${pid}/net/udp`).ino;
  const processes = readOrEmpty(() => readdirSync("/proc")).filter((name) => /^\d+$/.test(name));
  return processes.flatMap((id) =>
    readOrEmpty(() => {
      const words = readFileSync(`/proc/${id}/cmdline`, "utf8").split("\0");
      // The command line starts with "ntpd", "node ntpd" or "node ntpkit ntpd".
      const names = words.slice(0, 3).map((word) => basename(word));
      const isDaemon = names.slice(0, names[1] === "ntpkit" ? 3 : 2).includes("ntpd");
      if (!isDaemon || readNamespaceId(id) !== readNamespaceId("self")) return [];
      const file = findConfigArgument(words) ?? findDefaultConfigFile();
      return [isAbsolute(file) ? file : join(`/proc/${id}/cwd`, file)];
    }),
  );
}

/** Reads only a regular file owned by root or this user: anyone can start a process named ntpd with a pipe as its -c. */
function readIfTrusted(file: string): ParsedConfig[] {
  const status = statSync(file);
  return status.isFile() && [0, process.geteuid?.()].includes(status.uid) ? [readConfigWithErrors(file)] : [];
}

/** Reads the configuration of each ntpd on this machine, as far as that is possible. */
export function readLocalConfigs(
  implementation: ClockState["implementation"] | KernelDaemonName,
): ParsedConfig[] {
  const found = findRunningConfigFiles();
  const files =
    found.length === 0 && implementation === "ntpd" ? [findDefaultConfigFile()] : [...new Set(found)];
  return files.flatMap((file) => readOrEmpty(() => readIfTrusted(file)));
}

/** Reads the sources that this machine's ntpd is configured with. Returns undefined if its configuration cannot be read. */
export function readConfiguredSources(
  implementation: ClockState["implementation"] | KernelDaemonName,
): ConfiguredSources | undefined {
  const configs = readLocalConfigs(implementation);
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
      return !address || parseRefclockAddress(address)?.driver !== LOCAL_DRIVER;
    });
  return {
    count:
      servers.length +
      lines.filter(({ directive }) => DISCOVERY_DIRECTIVES.includes(directive)).length +
      configs.flatMap(({ errors }) => errors).filter(mayNameSource).length,
    servers,
  };
}

/** Returns the servers that the DHCP hooks have recorded, unless this machine's ntpd is configured to read them. */
export function readUnconfiguredLeases(): string[] {
  const { statements } = parseSourceFiles(readSourceDirectory(DHCP_SOURCE_DIRECTORY));
  if (statements.length === 0) return [];
  const readsLeases = readLocalConfigs("ntpkit")
    .flatMap((config) => config.statements)
    .some((line) => line.directive === "sourcedir" && resolve(line.value) === DHCP_SOURCE_DIRECTORY);
  return readsLeases ? [] : [...new Set(statements.map(({ host }) => host.host))];
}
