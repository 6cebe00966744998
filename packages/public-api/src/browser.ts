import { Ntp as Measurer, type NtpOptions } from "@ntpkit/http-time";
import { type NamesOf, warnOfUnknown } from "./unknown-options.js";

export { convertUnixTimeFormatToMs, type NtpData, type NtpOptions, type NtpSync } from "@ntpkit/http-time";

const NAMES: NamesOf<NtpOptions> = {
  t1EndpointUrl: true,
  t1Endpoint: { url: true, fetchOptions: true, timeoutDuration: true },
  t1CalcFn: true,
  t2CalcFn: true,
  maxSyncAttempts: true,
  requiredOkSyncAttempts: true,
};

/** NTP's on-wire calculation (RFC 5905 section 8), over `fetch`. */
export class Ntp extends Measurer {
  constructor(options: NtpOptions) {
    warnOfUnknown("Ntp", options, NAMES);
    super(options);
  }
}

export default Ntp;
