import { join } from "node:path";
import { isSignedBy, parsePemCertificates } from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { printableLines } from "@ntpkit/text";
import { type Context, readIfPresent } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { PUBLIC_FILE_MODE, runTransaction, toFilestamp } from "../key-directory.js";
import { FILES, readCertificate } from "./files.js";
import { installKeyPair } from "./key-pair.js";
import { findMissingIdentifier, isPrivateRoot, LocalCa } from "./local-ca.js";

/**
 * Runs `--repair-ca`: adds key identifiers to the CA's certificate and the server's. Names, keys and dates stay
 * the same, so a client may have either the previous CA certificate or the new one.
 */
export async function repairCa(context: Context): Promise<void> {
  const caPath = join(context.options.dir, FILES.ca);
  const root = readCertificate(context, "ca");
  if (!root) throw nothingChangedError(caPath, "there is no such file; give the CA's directory with --dir");
  const [server, ...intermediates] = readIfPresent(context, FILES.cert, parsePemCertificates) ?? [];
  const repairsRoot = findMissingIdentifier(root) !== undefined;
  const repairsServer = server && isSignedBy(server, root) && findMissingIdentifier(server) !== undefined;
  if (repairsRoot && !isPrivateRoot(root))
    throw nothingChangedError(caPath, "ntp-keygen did not create this CA; ask its owner to reissue it");
  if (!repairsRoot && !repairsServer) return print(printableLines(`${caPath} needs no repair.\n`));
  const ca = new LocalCa(context);
  await runTransaction(context, (transaction, time) => {
    const stamp = toFilestamp(time);
    if (repairsRoot)
      transaction.writeFile(FILES.ca, stamp, ca.reissue(root).x509.toString(), PUBLIC_FILE_MODE);
    if (repairsServer) installKeyPair(transaction, stamp, [ca.reissue(server), ...intermediates], undefined);
  });
  if (repairsRoot)
    print(
      printableLines(`${caPath} now has a key identifier. Clients that work today need no change.
Copy it to each client that verifies strictly.
`),
    );
  if (repairsServer)
    print(`${FILES.cert} now has key identifiers. Restart chrony or NTPsec if it serves this certificate.\n`);
}
