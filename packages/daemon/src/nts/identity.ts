import {
  encodePrivateKeyPem,
  findFirstToExpire,
  findValidityProblem,
  parsePemCertificates,
  parsePemPrivateKey,
  toPemText,
} from "@ntpkit/certificates";
import { unixTime } from "@ntpkit/system";
import { describeError, InputError, type TextFiles } from "@ntpkit/text";
import type { NtsIdentity, NtsOptions } from "../settings/security.js";
import { toTlsOptions } from "./options.js";

/** Reads the server's certificate chain and key. Returns `previous` if neither file has changed. Throws an {@link InputError}. */
export function readIdentity(files: TextFiles, options: NtsOptions, previous?: NtsIdentity): NtsIdentity {
  const { cert: certFile = "", key: keyFile = certFile } = options;
  const certText = toPemText(files.read(certFile));
  const keyText = toPemText(files.read(keyFile));
  const text = certText + keyText;
  if (previous?.text === text) return previous;
  const chain = withErrorsInFile(certFile, () => parsePemCertificates(certText));
  const key = withErrorsInFile(keyFile, () => parsePemPrivateKey(keyText));
  return withErrorsInFile(certFile, () => {
    const [leaf] = chain;
    if (!leaf?.x509.checkPrivateKey(key)) throw new Error(`the certificate is not for the key in ${keyFile}`);
    const context = process.getBuiltinModule("node:tls").createSecureContext({
      ...toTlsOptions(options),
      honorCipherOrder: options.tlscipherserverpreference ?? options.tlsciphersuites !== undefined,
      cert: chain.map(({ x509 }) => x509.toString()).join(""),
      key: encodePrivateKeyPem(key),
      minVersion: "TLSv1.3",
    });
    return { file: certFile, text, certificate: findFirstToExpire(chain) ?? leaf, context };
  });
}

/** Turns any error of `work` into an {@link InputError} that names the file. */
function withErrorsInFile<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InputError([{ file, message: describeError(error) }]);
  }
}

/** Returns a warning if the certificate has expired, or is not yet valid. */
export function checkValidityPeriod({ file, certificate }: NtsIdentity): string | undefined {
  const problem = findValidityProblem(certificate, unixTime());
  return problem && `${file} ${problem}`;
}
