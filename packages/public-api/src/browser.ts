import { Ntp as BaseNtp, type NtpInit, type NtpOptions } from "@ntpkit/http-time";
import { type OptionNamesFor, warnAboutUnknownOptions } from "./unknown-options.js";

export { convertUnixTimeFormatToMs, type NtpData, type NtpOptions, type NtpSync } from "@ntpkit/http-time";

const OPTION_NAMES: OptionNamesFor<NtpOptions> = {
  t1EndpointUrl: true,
  t1Endpoint: { url: true, fetchOptions: true, timeoutDuration: true },
  t1CalcFn: true,
  t2CalcFn: true,
  maxSyncAttempts: true,
  requiredOkSyncAttempts: true,
};

/** NTP's on-wire calculation (RFC 5905 section 8), over `fetch`. */
export class Ntp extends BaseNtp {
  constructor(options: NtpInit);
  // `ConstructorParameters` reads the last signature, and programs rely on its `t1CalcFn`.
  constructor(options: NtpOptions);
  constructor(options: NtpInit) {
    warnAboutUnknownOptions("Ntp", options, OPTION_NAMES);
    super(options);
  }
}

export default Ntp;
