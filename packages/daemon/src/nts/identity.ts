import type { SecureContext } from "node:tls";
import {
  type Certificate,
  certificatesIn,
  firstToEnd,
  privateKeyIn,
  privateKeyPem,
  validityFault,
} from "@ntpkit/certificates";
import type { StatementOf } from "@ntpkit/config";
import type { TlsChoices } from "@ntpkit/ntp-client";
import { unixTime } from "@ntpkit/system";
import { describeError, InputError, type TextFiles } from "@ntpkit/text";

export type NtsOptions = StatementOf<"nts">["options"];

/** The server's certificate and its key. */
export interface Identity {
  readonly file: string;
  /** Of both files. */
  readonly text: string;
  /** The first of its chain to end. */
  readonly certificate: Certificate;
  readonly context: SecureContext;
}

export const servesNts = ({ enable, disable }: NtsOptions): boolean => enable === true && !disable;

/** NTPsec needs no `cert` or `key` for these. */
export function withUsualFiles(files: TextFiles, options: NtsOptions): NtsOptions {
  if (options.cert || !servesNts(options)) return options;
  const folder = ["/etc/ntpsec", "/etc/ntp"].find((each) => files.exists(`${each}/cert-chain.pem`));
  return folder ? { key: `${folder}/key.pem`, ...options, cert: `${folder}/cert-chain.pem` } : options;
}

export const tlsOptionsOf = (options: NtsOptions): TlsChoices => ({
  ...(options.tlsciphersuites && { ciphers: options.tlsciphersuites }),
  ...(options.tlsecdhcurves && { ecdhCurve: options.tlsecdhcurves }),
});

/** Gives `earlier` if the files have not changed. Throws an {@link InputError}. */
export function readIdentity(files: TextFiles, options: NtsOptions, earlier?: Identity): Identity {
  const { cert: file = "", key: keyFile = file } = options;
  const [certText, keyText] = [files.read(file).text, files.read(keyFile).text];
  const text = certText + keyText;
  if (earlier?.text === text) return earlier;
  const chain = blaming(file, () => certificatesIn(certText));
  const key = blaming(keyFile, () => privateKeyIn(keyText));
  return blaming(file, () => {
    const [certificate] = chain;
    if (!certificate?.x509.checkPrivateKey(key)) throw new Error(`it is not for the key in ${keyFile}`);
    const context = process.getBuiltinModule("node:tls").createSecureContext({
      ...tlsOptionsOf(options),
      honorCipherOrder: options.tlscipherserverpreference ?? options.tlsciphersuites !== undefined,
      cert: chain.map(({ x509 }) => x509.toString()).join(""),
      key: privateKeyPem(key),
      minVersion: "TLSv1.3",
    });
    return { file, text, certificate: firstToEnd(chain) ?? certificate, context };
  });
}

function blaming<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InputError([{ file, message: describeError(error) }]);
  }
}

export function expiryWarning({ file, certificate }: Identity): string | undefined {
  const fault = validityFault(certificate, unixTime());
  return fault && `${file} ${fault}`;
}
