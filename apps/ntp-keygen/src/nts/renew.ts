import { createPublicKey } from "node:crypto";
import { join } from "node:path";
import { isSignedBy } from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { formatNtsCommand } from "../commands.js";
import type { Context } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { runTransaction, toFilestamp } from "../key-directory.js";
import {
  chooseNames,
  FILES,
  formatInstructions,
  generateKey,
  readCertificate,
  readPrivateKey,
  warnOfDroppedNames,
} from "./files.js";
import { installKeyPair } from "./key-pair.js";
import { LocalCa } from "./local-ca.js";

/**
 * Runs `--nts`: issues the server's certificate from the CA in `--dir`. A renewal keeps the server's key,
 * unless `--new-key` is given.
 */
export async function renewCertificate(context: Context): Promise<void> {
  const { dir, newKey: wantsNewKey } = context.options;
  const previous = readCertificate(context, "cert");
  const caCertificate = readCertificate(context, "ca");
  if (previous && !(caCertificate && isSignedBy(previous, caCertificate)))
    throw nothingChangedError(
      join(dir, FILES.cert),
      `the certificate was issued by "${previous.issuer}", not by the CA in this directory, and its clients would reject a certificate from a different CA`,
      `To create a private CA, use another --dir. To request a renewal from that CA, run:\n  ${formatNtsCommand(context, "--csr")}`,
    );
  const ca = new LocalCa(context);
  const names = chooseNames(context, previous?.names);
  const existingKey = wantsNewKey ? undefined : readPrivateKey(context, "key");
  if (previous && !existingKey && !wantsNewKey)
    context.warn(`${FILES.key} is missing, so a new key is generated`);
  const key = existingKey ?? generateKey();
  await runTransaction(context, (transaction, time) => {
    const chain = ca.issueServerCertificate(transaction, time, names, createPublicKey(key));
    installKeyPair(transaction, toFilestamp(time), chain, existingKey ? undefined : key);
  });
  warnOfDroppedNames(context, previous, names);
  print(
    `${formatInstructions(dir, names[0], FILES.ca)}\nOnly renewals need ${FILES.caKey}. Keep it secret.\n`,
  );
}
