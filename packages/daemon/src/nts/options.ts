import type { TlsCipherOptions } from "@ntpkit/ntp-client";
import { DEFAULT_PATHS } from "@ntpkit/system";
import type { TextFiles } from "@ntpkit/text";
import type { NtsOptions } from "../settings/security.js";

export const isNtsServerEnabled = ({ enable, disable }: NtsOptions): boolean => enable === true && !disable;

/** If no `cert` is given, fills in the default certificate and key files of NTPsec, where those exist. */
export function addDefaultCertificateFiles(files: TextFiles, options: NtsOptions): NtsOptions {
  if (options.cert || !isNtsServerEnabled(options)) return options;
  const directory = DEFAULT_PATHS.certificateDirectories.find((each) =>
    files.exists(`${each}/cert-chain.pem`),
  );
  if (!directory) return options;
  return { key: `${directory}/key.pem`, ...options, cert: `${directory}/cert-chain.pem` };
}

export const toTlsOptions = (options: NtsOptions): TlsCipherOptions => ({
  ...(options.tlsciphersuites && { ciphers: options.tlsciphersuites }),
  ...(options.tlsecdhcurves && { ecdhCurve: options.tlsecdhcurves }),
});
