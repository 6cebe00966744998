import { generateKeyPairSync, type KeyObject } from "node:crypto";
import { resolve } from "node:path";
import {
  type Certificate,
  findFirstToExpire,
  parsePemCertificates,
  parsePemPrivateKey,
  parsePemRequest,
  type SigningRequest,
} from "@ntpkit/certificates";
import { UsageError } from "@ntpkit/command-line";
import { printableLines } from "@ntpkit/text";
import { formatNtsCommand } from "../commands.js";
import { type Context, isRenewalDue, readIfPresent } from "../context.js";
import { DEFAULT_LIFETIME_DAYS } from "../options.js";
import { quoteConfigPath } from "../symmetric/config-advice.js";

export const FILES = {
  ca: "nts-ca.pem",
  caKey: "nts-ca-key.pem",
  cert: "nts-cert.pem",
  key: "nts-key.pem",
  request: "nts-csr.pem",
  /** A new key for which a request has been written. It replaces `key` when its certificate is installed. */
  nextKey: "nts-next-key.pem",
} as const;

export const generateKey = (): KeyObject => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;

export const readCertificate = (context: Context, name: "ca" | "cert"): Certificate | undefined =>
  readIfPresent(context, FILES[name], (text) => parsePemCertificates(text)[0]);

export const isNtsRenewalDue = (context: Context): boolean =>
  isRenewalDue(
    context,
    readIfPresent(context, FILES.cert, (text) => findFirstToExpire(parsePemCertificates(text))),
  );

export const readPrivateKey = (context: Context, name: "caKey" | "key" | "nextKey"): KeyObject | undefined =>
  readIfPresent(context, FILES[name], (text) => parsePemPrivateKey(text, context.password));

export const readRequest = (context: Context): SigningRequest | undefined =>
  readIfPresent(context, FILES.request, parsePemRequest);

/** The names from `--san`, or else `previousNames`. The first name is also the certificate's subject. */
export function chooseNames(
  { options, warn }: Context,
  previousNames: readonly string[] | undefined,
): [string, ...string[]] {
  const [first, ...others] = new Set(options.san ?? previousNames);
  if (first === undefined)
    throw new UsageError("the certificate needs --san, with each name or address that clients will use");
  for (const name of [first, ...others].filter((each) => /_|(?:^|\.)-|-(?:\.|$)/.test(each)))
    warn(
      `clients may reject ${name}: RFC 5280 allows no underscore in a name, and no hyphen at either end of a label`,
    );
  return [first, ...others];
}

/** Says which of the current certificate's names the next one lacks, since clients may still use them. */
export function warnOfDroppedNames(
  context: Context,
  previous: Certificate | undefined,
  names: readonly string[],
): void {
  const kept = new Set(names.map((name) => name.toLowerCase()));
  const dropped = previous?.names.filter((name) => !kept.has(name.toLowerCase())) ?? [];
  if (dropped.length === 0) return;
  const { csr, lifetime } = context.options;
  const args = [...(csr ? ["--csr"] : []), "--san", [...names, ...dropped].join(",")];
  if (lifetime !== DEFAULT_LIFETIME_DAYS) args.push("--lifetime", `${lifetime}`);
  context.warn(
    `--san replaces the earlier names, so the new certificate drops ${dropped.join(", ")}; to keep every name, run: ${formatNtsCommand(context, ...args)}`,
  );
}

/** X.509's limit for a common name. */
const MAX_COMMON_NAME_LENGTH = 64;

export const chooseSubject = ([first = ""]: readonly string[]): string =>
  first.slice(0, MAX_COMMON_NAME_LENGTH);

/** The configuration lines for each daemon. `caDescription` says which certificate to copy to clients. */
export function formatInstructions(directory: string, name: string, caDescription: string): string {
  const cert = resolve(directory, FILES.cert);
  const key = resolve(directory, FILES.key);
  return printableLines(`On the server, for ntpkit's ntpd or NTPsec:
  nts enable cert ${quoteConfigPath(cert)} key ${quoteConfigPath(key)}
or for chrony:
  ntsservercert ${cert}
  ntsserverkey ${key}

Copy ${caDescription} to each client. On the client, for ntpkit's ntpd or NTPsec:
  server ${name} iburst nts ca /etc/${FILES.ca}
or for chrony:
  server ${name} iburst nts
  ntstrustedcerts /etc/${FILES.ca}
`);
}
