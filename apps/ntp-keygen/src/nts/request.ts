import { existsSync } from "node:fs";
import { join } from "node:path";
import { privateKeyPem, requestIn, requestPem, schemeFor } from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { printableLines } from "@ntpkit/text";
import { unchanged } from "../failures.js";
import { changeFolder, filestampOf, OWNER_ONLY, PUBLIC } from "../key-folder.js";
import { isServerName } from "../option-values.js";
import { decodeInput, type Input, type Run } from "../run.js";
import { Authority } from "./authority.js";
import { LEAST_RSA_BITS } from "./chain.js";
import {
  FILES,
  namesFor,
  newKey,
  readCertificate,
  readPrivateKey,
  readRequest,
  subjectOf,
} from "./folder.js";

/** A key that waits for its certificate is never replaced: a request for it may be on its way. */
export async function writeRequest(run: Run): Promise<void> {
  const { dir, newKey: wantsKey, san } = run.options;
  const earlier = readCertificate(run, "cert");
  const names = namesFor(run, san ?? readRequest(run)?.names ?? earlier?.names);
  const oldKey = readPrivateKey(run, "nextKey") ?? (wantsKey ? undefined : readPrivateKey(run, "key"));
  const key = oldKey ?? newKey();
  const scheme = schemeFor(key.asymmetricKeyType, "sha256");
  if (!scheme)
    throw unchanged(join(dir, FILES.key), "it is neither an RSA nor an ECDSA key; --new-key makes one");
  const isFirst = !earlier && !existsSync(join(dir, FILES.key));
  await changeFolder(run, (changes, time) => {
    if (!oldKey) changes.create(isFirst ? FILES.key : FILES.nextKey, privateKeyPem(key), OWNER_ONLY);
    const text = requestPem({ subject: subjectOf(names), names }, key, scheme);
    changes.put(FILES.request, filestampOf(time), text, PUBLIC);
  });
  print(
    printableLines(`${join(dir, FILES.request)} asks for a certificate for ${names.join(", ")}.
Send it to the authority, and give the answer to ntp-keygen --nts --install FILE.
`),
  );
}

/** Prints a certificate for another server's request, and then the authority's own. */
export async function answerRequest(run: Run, input: Input): Promise<void> {
  const request = decodeInput(input, requestIn);
  const names = namesFor(run, request.names);
  if (!names.every(isServerName))
    throw unchanged(input.name, "it asks for a name that is no host's; give the names with --san");
  const bits = request.publicKey.asymmetricKeyDetails?.modulusLength ?? LEAST_RSA_BITS;
  if (bits < LEAST_RSA_BITS)
    throw unchanged(input.name, `its key has only ${bits} bits, and TLS needs ${LEAST_RSA_BITS}`);
  const authority = new Authority(run);
  const chain = await changeFolder(run, (changes, time) =>
    authority.certify(changes, time, names, request.publicKey),
  );
  print(chain.map(({ x509 }) => x509.toString()).join(""));
  run.warn(`issued a certificate for ${names.join(", ")}; clients need ${join(run.options.dir, FILES.ca)}`);
}
