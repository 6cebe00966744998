import { lstatSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { type Certificate, canEncryptKeyWith, convertDerToPem } from "@ntpkit/certificates";
import { isTerminal, STDERR, UsageError } from "@ntpkit/command-line";
import { BatchConsole } from "@ntpkit/interpreter";
import { DecodeError, formatIsoTime, type Seconds } from "@ntpkit/packet";
import { monotonicTime, unixTime } from "@ntpkit/system";
import { decodeText, readBytes, readTextFile, STANDARD_INPUT, splitLines } from "@ntpkit/text";
import { nothingChangedError } from "./errors.js";
import { DEFAULT_CIPHER, type Options } from "./options.js";

/** The options and services that every action of ntp-keygen receives. */
export interface Context {
  options: Options;
  /** The host name from `-s`, or else this machine's host name. */
  host: string;
  group: string | undefined;
  /** The password of private keys, or undefined if none was given. */
  password: string | undefined;
  /** The password that encrypts an exported group key (`-q`). */
  exportPassword: string | undefined;
  warn(message: string): void;
  /** Prints a message if `-d` or `-D` was given. */
  debug(message: string): void;
}

export const DAY: Seconds = 86_400;

function rejectEmptyPassword(password: string | undefined): string | undefined {
  if (password === "") throw new UsageError("the password is empty");
  return password;
}

const readFirstLine = (file: string | undefined): string | undefined =>
  file && splitLines(readTextFile(file).text)[0];

async function askPassword(mustConfirm: boolean): Promise<string> {
  const console = new BatchConsole();
  try {
    const password = await console.ask("Password: ", { hidden: true });
    if (mustConfirm && isTerminal(STDERR) && password !== (await console.ask("Again: ", { hidden: true })))
      throw new Error("the passwords do not match");
    return password;
  } finally {
    console.close();
  }
}

/**
 * Falls back to the default cipher if the requested one is unusable. That is safe, because an encrypted key
 * file names its cipher, so a reader does not need to know which was used.
 */
function chooseCipher(cipher: string, warn: Context["warn"]): string {
  if (cipher === DEFAULT_CIPHER) return cipher;
  if (!canEncryptKeyWith(cipher)) {
    warn(`this host's OpenSSL cannot encrypt a key with ${cipher}; using ${DEFAULT_CIPHER} instead`);
    return DEFAULT_CIPHER;
  }
  if (/^des|-ecb$/.test(cipher)) warn(`${cipher} is weak; prefer ${DEFAULT_CIPHER}`);
  return cipher;
}

export async function createContext(options: Options, warn: Context["warn"]): Promise<Context> {
  const [host, group = options.ident] = options.subjectName?.split("@") ?? [];
  const password = options.askPassword
    ? await askPassword(!options.inspect)
    : (options.password ?? readFirstLine(options.passwordFile));
  return {
    options: { ...options, cipher: chooseCipher(options.cipher, warn) },
    warn,
    debug: (options.setDebugLevel ?? options.debugLevel) ? warn : () => {},
    group,
    host: host || hostname().replace(/[^\w.-]/g, "_"),
    password: rejectEmptyPassword(password),
    exportPassword: rejectEmptyPassword(options.exportPasswd ?? readFirstLine(options.exportPasswdFile)),
  };
}

export interface Input {
  readonly name: string;
  readonly bytes: Buffer;
}

export const readInput = (file: string): Input =>
  file === "-" ? { name: STANDARD_INPUT, bytes: readBytes(0) } : { name: file, bytes: readBytes(file) };

/** Calls `read` on the input's text, with DER converted to PEM, and adds the input's name to any {@link DecodeError} that it throws. */
export function decodeInput<T>({ name, bytes }: Input, read: (text: string) => T): T {
  try {
    return read(convertDerToPem(bytes) ?? decodeText(bytes).text);
  } catch (error) {
    throw error instanceof DecodeError ? nothingChangedError(name, error.message) : error;
  }
}

/**
 * Reads a file in `--dir`, or returns undefined if there is none. A dangling link counts as present, and is
 * an error.
 */
export function readIfPresent<T>(
  { options, debug }: Context,
  name: string,
  read: (text: string) => T,
): T | undefined {
  const file = join(options.dir, name);
  const entry = lstatSync(file, { throwIfNoEntry: false });
  debug(entry ? `reading ${file}` : `there is no ${file}`);
  return entry && decodeInput(readInput(file), read);
}

/**
 * Whether the certificate must be renewed, given `--renew-within`. That option is meant for a timer, so
 * nothing is printed when no renewal is due.
 */
export function isRenewalDue(
  { options: { renewWithin }, debug }: Context,
  certificate: Certificate | undefined,
): boolean {
  if (renewWithin === undefined || !certificate) return true;
  const now = unixTime();
  debug(`the certificate expires at ${formatIsoTime(certificate.notAfter)}`);
  return certificate.notAfter - now <= renewWithin * DAY;
}

const PROGRESS_INTERVAL_MS = 100;

/** Waits for `work`. On a terminal, a progress line shows the elapsed time meanwhile. */
export async function withProgress<T>(context: Context, description: string, work: Promise<T>): Promise<T> {
  context.debug(`generating ${description}`);
  const console = new BatchConsole();
  const start = monotonicTime();
  const timer = setInterval(
    () => console.progress(`Generating ${description}: ${(monotonicTime() - start).toFixed(1)} s`),
    PROGRESS_INTERVAL_MS,
  );
  try {
    return await work;
  } finally {
    clearInterval(timer);
    console.progress("");
  }
}

export const MIN_SAFE_BITS = 2048;

export function warnIfSmall({ warn }: Context, option: string, bits: number | undefined): void {
  if (bits !== undefined && bits < MIN_SAFE_BITS)
    warn(`${option} ${bits} is weak; at least ${MIN_SAFE_BITS} bits are recommended`);
}
