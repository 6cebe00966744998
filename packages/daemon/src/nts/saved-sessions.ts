import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Validity } from "@ntpkit/ntp-client";
import type { SessionKeys } from "@ntpkit/nts";
import { type Endpoint, parseAddress } from "@ntpkit/packet";
import { fileSystem, replaceFile } from "@ntpkit/system";
import type { Log } from "../log.js";
import { refuseNewerFormat } from "./state-file.js";

export interface SavedSession {
  /** A hash of the server's name and port, and of the CA certificates that it was verified with. */
  readonly trust: string;
  /** The address of the key exchange. */
  readonly address: string;
  readonly endpoints: Endpoint[];
  readonly validity: Validity;
  readonly keys: SessionKeys;
  readonly cookies: readonly Uint8Array[];
}

const FORMAT = "ntpkit-nts-cookies";
const HEADER = `${FORMAT} 1\n`;
const LINE =
  /^([\da-f]{64}) (\S+) (\d+) (\S+) (-?\d+) (\d+) ([\da-f]{64}) ([\da-f]{64})((?: (?:[\da-f]{2})+)+)$/;

const toHex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");
const fromHex = (hex = ""): Uint8Array => Uint8Array.from(Buffer.from(hex, "hex"));

function formatLine({ trust, address, endpoints, validity, keys, cookies }: SavedSession): string {
  const server = [endpoints[0]?.port, endpoints.map((each) => each.address).join(",")];
  const secrets = [keys.clientToServer, keys.serverToClient, ...cookies].map(toHex);
  return `${[trust, address, ...server, validity.notBefore, validity.notAfter, ...secrets].join(" ")}\n`;
}

function parseLine(line: string): SavedSession | undefined {
  const [, trust, address, port, servers = "", from, until, sending, receiving, cookies] =
    LINE.exec(line) ?? [];
  const addresses = servers.split(",").flatMap((each) => parseAddress(each) ?? []);
  if (!trust || !address || !cookies || addresses.length === 0 || Number(port) > 0xffff) return undefined;
  return {
    trust,
    address,
    endpoints: addresses.map((each) => ({ address: each, port: Number(port) })),
    validity: { notBefore: Number(from), notAfter: Number(until) },
    keys: { clientToServer: fromHex(sending), serverToClient: fromHex(receiving) },
    cookies: cookies.trim().split(" ").map(fromHex),
  };
}

/**
 * Returns the sessions that the last run saved, and empties the file, so that no cookie is sent twice even after
 * a crash. If the file cannot be emptied, its cookies are not used.
 */
export function takeSavedSessions(directory: string, log: Pick<Log, "tryTo" | "warn">): SavedSession[] {
  const path = join(directory, FORMAT);
  let sessions: SavedSession[] = [];
  log.tryTo(`use the NTS cookies in ${path}`, () => {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status?.isFile()) return;
    refuseNewerFormat(path, FORMAT);
    const isPrivate = process.geteuid
      ? status.uid === process.geteuid() && (status.mode & 0o077) === 0
      : !fileSystem.readAccess(path, true).problem;
    if (!isPrivate) throw new Error("another user has access to the file");
    const text = readFileSync(path, "latin1");
    if (text === HEADER) return;
    replaceFile(path, HEADER, 0o600);
    const lines = text.slice(HEADER.length).split("\n").slice(0, -1);
    const parsed = lines.flatMap((line) => parseLine(line) ?? []);
    if (!text.startsWith(HEADER) || !text.endsWith("\n") || parsed.length < lines.length)
      throw new Error("the file was damaged, and has been emptied");
    sessions = parsed;
  });
  return sessions;
}

export function saveSessions(
  directory: string,
  sessions: SavedSession[],
  log: Pick<Log, "tryTo" | "warn">,
): void {
  const path = join(directory, FORMAT);
  if (sessions.length === 0) return;
  log.tryTo(`store NTS cookies in ${path}`, () => {
    refuseNewerFormat(path, FORMAT);
    replaceFile(path, HEADER + sessions.map(formatLine).join(""), 0o600);
    const exposure = fileSystem.checkSecret(path);
    if (exposure) log.warn(exposure);
  });
}
