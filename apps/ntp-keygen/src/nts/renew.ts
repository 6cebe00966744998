import { createPublicKey } from "node:crypto";
import { join } from "node:path";
import { isSignedBy } from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { unchanged } from "../failures.js";
import { changeFolder, filestampOf } from "../key-folder.js";
import type { Run } from "../run.js";
import { Authority } from "./authority.js";
import { FILES, instructions, namesFor, newKey, readCertificate, readPrivateKey } from "./folder.js";
import { putPair } from "./pair.js";

/** A server's certificate from the folder's own authority. A renewal keeps the key, unless `--new-key` is given. */
export async function renewCertificate(run: Run): Promise<void> {
  const { dir, newKey: wantsKey } = run.options;
  const [earlier, ca] = [readCertificate(run, "cert"), readCertificate(run, "ca")];
  if (earlier && !(ca && isSignedBy(earlier, ca)))
    throw unchanged(
      join(dir, FILES.cert),
      `it is from "${earlier.issuer}", which is not this folder's authority, and its clients would refuse one from another. ` +
        "To renew it, run --nts --csr and then --nts --install FILE. To start a private authority, use another --dir",
    );
  const [authority, names] = [new Authority(run), namesFor(run, earlier?.names)];
  const oldKey = wantsKey ? undefined : readPrivateKey(run, "key");
  if (earlier && !oldKey && !wantsKey) run.warn(`${FILES.key} is missing, so there is a new key`);
  const key = oldKey ?? newKey();
  await changeFolder(run, (changes, time) => {
    const chain = authority.certify(changes, time, names, createPublicKey(key));
    putPair(changes, filestampOf(time), chain, oldKey ? undefined : key);
  });
  print(`${instructions(dir, names[0], FILES.ca)}\nOnly renewals need ${FILES.caKey}. Keep it secret.\n`);
}
