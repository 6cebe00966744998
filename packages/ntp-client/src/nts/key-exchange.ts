import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { ConnectionOptions, PeerCertificate, TLSSocket } from "node:tls";
import type { KeRecord } from "@ntpkit/nts";
import { decodeRecords, exportKeys, KE_REQUEST, NTS_ALPN, NTS_KE_PORT, readKeResponse } from "@ntpkit/nts";
import type { Endpoint, Family, Seconds, Target } from "@ntpkit/packet";
import { addressFamily, concat, NTP_PORT, parseAddress } from "@ntpkit/packet";
import { DEFAULT_PATHS, findNoNtsReason, unixTime } from "@ntpkit/system";
import { decodeText, describeError, errorCode, InputError, readBytes, splitLines } from "@ntpkit/text";
import { resolveFullName, withoutFinalDot } from "../dns/resolve.js";
import type { FailureCode } from "../errors.js";
import { asQueryError, QueryError } from "../errors.js";
import { BlockedError } from "../transport/transport.js";
import {
  type CertifiedSession,
  createSession,
  type DatePolicy,
  describeClockError,
  findDateProblem,
  type Validity,
} from "./certificate-dates.js";
import { verifyUndatedChain } from "./undated-chain.js";

export type TlsCipherOptions = Pick<ConnectionOptions, "ciphers" | "ecdhCurve">;

export interface KeyExchangeOptions {
  tls?: TlsCipherOptions;
  /** The name or address that the certificate must match. */
  name: string;
  /** PEM certificates to trust instead of the system's. */
  ca?: string | undefined;
  /** Default: the chain must be valid by the local clock. */
  dates?: DatePolicy | undefined;
  family?: Family | undefined;
  timeout?: Seconds | undefined;
  signal?: AbortSignal | undefined;
}

export interface KeyExchangeResult extends CertifiedSession {
  /** The time server's addresses, with those in the key exchange's address family first. */
  readonly endpoints: Endpoint[];
}

const MAX_RESPONSE_BYTES = 65_536;

/** Whether a file of this name counts, in a directory of CA certificates. */
export const isCaFileName = (name: string): boolean => /\.(?:pem|crt|cer|der|\d)$/.test(name);

/** Returns each certificate of a PEM or DER file, as PEM. */
function readCertificateFile(file: string): string[] {
  const bytes = readBytes(file);
  const blocks = splitLines(decodeText(bytes).text)
    .map((line) => line.trim())
    .join("\n")
    .match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (blocks) return blocks;
  const { X509Certificate } = process.getBuiltinModule("node:crypto");
  const found: string[] = [];
  try {
    for (let offset = 0; offset < bytes.length; ) {
      const certificate = new X509Certificate(bytes.subarray(offset));
      found.push(certificate.toString().trim());
      offset += certificate.raw.length;
    }
  } catch {
    // As in a PEM file, whatever is not a certificate is ignored.
  }
  return found;
}

/** Reads CA certificates from a file or a directory. Throws an {@link InputError}. */
export function readCaCertificates(path: string): string {
  const files = statSync(path, { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(path)
        .filter(isCaFileName)
        .map((name) => join(path, name))
        .filter(existsSync)
    : [path];
  const found = files.flatMap(readCertificateFile);
  if (found.length === 0)
    throw new InputError([{ file: path, message: "contains no certificate in PEM or DER format" }]);
  return found.join("\n");
}

export const findSystemCaBundle = (): string | undefined => DEFAULT_PATHS.caBundles.find(existsSync);

/**
 * Reads the system's trust store, which has the administrator's own CAs and which Node.js does not use.
 * As in OpenSSL, SSL_CERT_FILE and SSL_CERT_DIR override its location.
 */
export function readSystemCaCertificates(): string | undefined {
  const { SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS } = process.env;
  const bundle = SSL_CERT_FILE || findSystemCaBundle();
  if (!SSL_CERT_FILE && !SSL_CERT_DIR)
    return bundle && !NODE_EXTRA_CA_CERTS ? readFileSync(bundle, "latin1") : undefined;
  const found = [bundle, ...(SSL_CERT_DIR?.split(delimiter) ?? []), NODE_EXTRA_CA_CERTS].flatMap((path) => {
    try {
      return path ? readCaCertificates(path) : [];
    } catch {
      return [];
    }
  });
  if (found.length > 0) return found.join("\n");
  throw new QueryError(
    "authentication",
    "NTS key exchange failed: no CA certificate was found in SSL_CERT_FILE or SSL_CERT_DIR",
  );
}

function certificateMessages(name: string): Record<string, string> {
  return {
    CERT_HAS_EXPIRED: describeClockError("has expired"),
    CERT_NOT_YET_VALID: describeClockError("is not yet valid"),
    ERR_TLS_CERT_ALTNAME_INVALID: `the certificate is not for ${name}`,
  };
}

/** Where a server's key exchange listens. Port 123 stands for the default, 4460. */
export const keyExchangeEndpoint = ({ address, port }: Endpoint): Endpoint => ({
  address,
  port: port === NTP_PORT ? NTS_KE_PORT : port,
});

function connectionOptions(endpoint: Endpoint, name: string): ConnectionOptions {
  const { address, port } = keyExchangeEndpoint(endpoint);
  const servername = withoutFinalDot(name);
  return {
    host: address,
    port,
    ...(!parseAddress(servername) && { servername }),
    ALPNProtocols: [NTS_ALPN],
    minVersion: "TLSv1.3",
  };
}

function toQueryError(error: unknown, name: string): QueryError {
  const code = errorCode(error) ?? "";
  const failure = (kind: FailureCode, cause: string): QueryError =>
    new QueryError(kind, `NTS key exchange failed: ${cause}`);
  if (code === "EPERM")
    return new BlockedError("unreachable", `NTS key exchange failed: ${describeError(error)}`);
  if (code === "ECONNREFUSED") return failure("refused", "connection refused");
  if (/^E(?:NET|HOST|ADDR|AF)/.test(code)) return failure("unreachable", describeError(error));
  const isUntrusted = /SELF_SIGNED|UNABLE_TO|CERT_SIGNATURE/.test(code);
  return failure(
    "authentication",
    certificateMessages(name)[code] ??
      (isUntrusted
        ? "the certificate is not from an authority that we trust; specify its CA certificate with the ca option"
        : describeError(error)),
  );
}

/** Fetches the certificate without verifying it. No data is sent over this connection. */
function fetchCertificate(
  endpoint: Endpoint,
  name: string,
  timeout: Seconds,
): Promise<PeerCertificate | undefined> {
  const tls = process.getBuiltinModule("node:tls");
  const socket = tls.connect({ ...connectionOptions(endpoint, name), rejectUnauthorized: false });
  const timer = setTimeout(() => socket.destroy(), timeout * 1000);
  return new Promise<PeerCertificate | undefined>((resolve) => {
    socket.on("error", () => {}).on("close", () => resolve(undefined));
    socket.once("secureConnect", () => resolve(socket.getPeerCertificate()));
  }).finally(() => {
    clearTimeout(timer);
    socket.destroy();
  });
}

/** Describes a problem with the dates or the name of a server's certificate. The issuer is not checked. */
export async function findCertificateProblem(
  endpoint: Endpoint,
  name: string,
  timeout: Seconds,
): Promise<string | undefined> {
  const certificate = await fetchCertificate(endpoint, name, timeout);
  if (!certificate) return undefined;
  const problems = {
    CERT_HAS_EXPIRED: Date.parse(certificate.valid_to) < Date.now(),
    CERT_NOT_YET_VALID: Date.parse(certificate.valid_from) > Date.now(),
    ERR_TLS_CERT_ALTNAME_INVALID:
      process.getBuiltinModule("node:tls").checkServerIdentity(name, certificate) !== undefined,
  };
  return Object.entries(problems).flatMap(([code, applies]) =>
    applies ? certificateMessages(name)[code] : [],
  )[0];
}

/** The validity period of a server's certificate, in Unix time. Undefined if no NTS-KE server answers. */
export async function fetchCertificateDates(
  endpoint: Endpoint,
  timeout: Seconds,
): Promise<{ notBefore: Seconds; notAfter: Seconds } | undefined> {
  const certificate = await fetchCertificate(endpoint, endpoint.address, timeout);
  if (!certificate) return undefined;
  const notBefore = Date.parse(certificate.valid_from) / 1000;
  const notAfter = Date.parse(certificate.valid_to) / 1000;
  return Number.isNaN(notBefore) || Number.isNaN(notAfter) ? undefined : { notBefore, notAfter };
}

/** Reads one NTS-KE message. Rejects if it is longer than `limit` bytes. */
export function readRecords(socket: TLSSocket, limit: number): Promise<KeRecord[]> {
  return new Promise((resolve, reject) => {
    let bytes: Uint8Array = new Uint8Array();
    socket.on("error", reject).on("close", () => reject(new Error("the connection ended early")));
    socket.on("data", function onData(chunk: Buffer) {
      bytes = concat([bytes, chunk]);
      const records = decodeRecords(bytes.subarray(0, limit));
      if (records) resolve(records);
      else if (bytes.length >= limit) reject(new Error(`the message is longer than ${limit} bytes`));
      else return;
      socket.off("data", onData);
    });
  });
}

/** The CA certificates that Node.js trusts when it is given none. */
function readDefaultCaCertificates(): string {
  const { NODE_EXTRA_CA_CERTS: extra } = process.env;
  const { rootCertificates } = process.getBuiltinModule("node:tls");
  return [...rootCertificates, extra && existsSync(extra) ? readFileSync(extra, "latin1") : ""].join("\n");
}

/** Rejects unless the server's certificate chain is acceptable. Returns its validity. */
async function verifyServer(socket: TLSSocket, { name, ca, dates }: KeyExchangeOptions): Promise<Validity> {
  const leaf = socket.getPeerCertificate(true);
  // A chain that is valid by a clock before the floor may have expired since.
  if (socket.authorized && (!dates || unixTime() >= dates.floor.time))
    return { notBefore: Date.parse(leaf.valid_from) / 1000, notAfter: Date.parse(leaf.valid_to) / 1000 };
  // This comes first because it describes a fault in words, and `authorizationError` is only a code.
  const validity = await verifyUndatedChain(leaf, name, ca || readDefaultCaCertificates());
  const code = String(socket.authorizationError);
  const isDateError = code === "CERT_NOT_YET_VALID" || code === "CERT_HAS_EXPIRED";
  if (!dates || !(socket.authorized || isDateError))
    throw Object.assign(new Error(`the certificate was refused (${code})`), { code });
  const problem = findDateProblem(validity, dates);
  if (problem) throw new Error(problem);
  return validity;
}

/** A name that the key exchange gives is fully qualified (RFC 8915 section 4.1.7). */
async function resolveTimeServer(target: Target, family: Family | undefined): Promise<Endpoint[]> {
  const found = await resolveFullName(target, family).catch(asQueryError);
  if (!(found instanceof QueryError)) return found;
  throw new QueryError(
    found.code,
    `NTS key exchange failed: it names the time server ${target.host}, which ${found.message}`,
  );
}

/** Performs NTS-KE (RFC 8915 section 4). */
export async function exchangeKeys(
  { address, port }: Endpoint,
  options: KeyExchangeOptions,
): Promise<KeyExchangeResult> {
  const noNtsReason = findNoNtsReason();
  if (noNtsReason) throw new QueryError("unsupported", noNtsReason);
  const { name, ca = readSystemCaCertificates(), timeout = 5, signal } = options;
  signal?.throwIfAborted();
  const socket = process.getBuiltinModule("node:tls").connect({
    ...connectionOptions({ address, port }, name),
    ...options.tls,
    ...(ca && { ca }),
    // With a date policy, `verifyServer` alone decides, before anything is sent. The option is always set, so that
    // NODE_TLS_REJECT_UNAUTHORIZED has no effect.
    rejectUnauthorized: !options.dates,
  });
  const timer = setTimeout(
    () => socket.destroy(new QueryError("timeout", `NTS key exchange failed: no answer in ${timeout} s`)),
    timeout * 1000,
  );
  const abort = (): void => void socket.destroy();
  signal?.addEventListener("abort", abort);
  try {
    const sendRequest = async () => {
      await new Promise((resolve) => socket.once("secureConnect", resolve));
      const keys = exportKeys(socket);
      const validity = await verifyServer(socket, { ...options, ca });
      if (socket.alpnProtocol !== NTS_ALPN) throw new Error("the server does not support NTS");
      socket.write(KE_REQUEST);
      return { keys, validity };
    };
    const [{ keys, validity }, records] = await Promise.all([
      sendRequest(),
      readRecords(socket, MAX_RESPONSE_BYTES),
    ]);
    const { cookies, server = address, port: timePort } = readKeResponse(records);
    const familyRank = (each: Endpoint): number =>
      Number(addressFamily(each.address) !== addressFamily(address));
    const endpoints = await resolveTimeServer({ host: server, port: timePort }, options.family);
    return {
      ...createSession(keys, cookies, validity, options.dates),
      endpoints: endpoints.sort((a, b) => familyRank(a) - familyRank(b)),
    };
  } catch (error) {
    signal?.throwIfAborted();
    throw error instanceof QueryError ? error : toQueryError(error, name);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
    socket.destroy();
  }
}
