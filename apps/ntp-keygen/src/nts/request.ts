import { existsSync } from "node:fs";
import { join } from "node:path";
import {
  createRequestPem,
  encodePrivateKeyPem,
  findSignatureScheme,
  parsePemRequest,
} from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { printableLines } from "@ntpkit/text";
import { formatNtsCommand } from "../commands.js";
import { type Context, decodeInput, type Input } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { PUBLIC_FILE_MODE, runTransaction, SECRET_FILE_MODE, toFilestamp } from "../key-directory.js";
import { isServerName } from "../option-values.js";
import { MIN_TLS_RSA_BITS } from "./chain.js";
import {
  chooseNames,
  chooseSubject,
  FILES,
  generateKey,
  readCertificate,
  readPrivateKey,
  readRequest,
  warnOfDroppedNames,
} from "./files.js";
import { LocalCa } from "./local-ca.js";

/**
 * Runs `--csr`: writes a certificate signing request. A key in nts-next-key.pem is reused even with
 * `--new-key`, because an earlier request for that key may still be with the CA.
 */
export async function writeRequest(context: Context): Promise<void> {
  const { dir, newKey: wantsNewKey, san } = context.options;
  const previous = readCertificate(context, "cert");
  const names = chooseNames(context, san ?? readRequest(context)?.names ?? previous?.names);
  const existingKey =
    readPrivateKey(context, "nextKey") ?? (wantsNewKey ? undefined : readPrivateKey(context, "key"));
  const key = existingKey ?? generateKey();
  const scheme = findSignatureScheme(key.asymmetricKeyType, "sha256");
  if (!scheme)
    throw nothingChangedError(
      join(dir, FILES.key),
      "the key is neither RSA nor ECDSA; use --new-key to generate a new one",
    );
  const isFirstKey = !previous && !existsSync(join(dir, FILES.key));
  await runTransaction(context, (transaction, time) => {
    if (!existingKey)
      transaction.create(isFirstKey ? FILES.key : FILES.nextKey, encodePrivateKeyPem(key), SECRET_FILE_MODE);
    const text = createRequestPem({ subject: chooseSubject(names), names }, key, scheme);
    transaction.writeFile(FILES.request, toFilestamp(time), text, PUBLIC_FILE_MODE);
  });
  warnOfDroppedNames(context, previous, names);
  print(
    printableLines(`${join(dir, FILES.request)} is a certificate signing request for ${names.join(", ")}.
Send it to the CA, save the certificate that you receive as FILE, and run:
  ${formatNtsCommand(context, "--install", "FILE")}
`),
  );
}

/** Runs `--issue`: prints a certificate for another server's request, followed by the CA's certificate. */
export async function signRequest(context: Context, input: Input): Promise<void> {
  const request = decodeInput(input, parsePemRequest);
  const names = chooseNames(context, request.names);
  if (!names.every(isServerName))
    throw nothingChangedError(
      input.name,
      "the request contains a name that is not a valid host name or address; give the names with --san",
    );
  const bits = request.publicKey.asymmetricKeyDetails?.modulusLength ?? MIN_TLS_RSA_BITS;
  if (bits < MIN_TLS_RSA_BITS)
    throw nothingChangedError(
      input.name,
      `the request's key has only ${bits} bits, but TLS needs at least ${MIN_TLS_RSA_BITS}`,
    );
  const ca = new LocalCa(context);
  const chain = await runTransaction(context, (transaction, time) =>
    ca.issueServerCertificate(transaction, time, names, request.publicKey),
  );
  const omitted = request.names.filter((name) => !names.includes(name));
  if (omitted.length > 0)
    context.warn(`--san replaces the request's names, so the certificate is not for ${omitted.join(", ")}`);
  print(chain.map(({ x509 }) => x509.toString()).join(""));
  context.warn(
    `issued a certificate for ${names.join(", ")}; clients need ${join(context.options.dir, FILES.ca)}`,
  );
}
