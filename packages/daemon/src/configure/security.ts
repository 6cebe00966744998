import type { Statement } from "@ntpkit/config";
import type { Source } from "@ntpkit/engine";
import { NTP_VERSION } from "@ntpkit/packet";
import type { Problem } from "@ntpkit/text";
import { InputError } from "@ntpkit/text";
import type { AssociationLine } from "../associations.js";
import type { Guard } from "../security/guard.js";
import { keyGuard } from "../security/guard.js";
import { ntsGuard } from "../security/nts-guard.js";
import type { State } from "../state.js";
import type { Handlers } from "./handler.js";
import { Refusal, warnOfIdle } from "./handler.js";

const ONLY_TLS = "NTS always uses TLS 1.3";

/** NTS and Autokey. Several lines add up, so their files are read by {@link loadSecurity}. */
export const SECURITY: Handlers<"nts" | "crypto" | "keysdir" | "ident" | "automax" | "revoke"> = {
  nts({ nts }, { options }, warn) {
    warnOfIdle(options, { mintls: ONLY_TLS, maxtls: ONLY_TLS, aead: "it is always AES_SIV_CMAC_256" }, warn);
    nts.options = { ...nts.options, ...options };
  },
  crypto({ autokey }, { options }, warn) {
    warnOfIdle(options, { randfile: "randomness comes from the system" }, warn);
    autokey.options = { ...autokey.options, ...options };
    autokey.revoke = options.revoke ?? autokey.revoke;
  },
  keysdir({ autokey }, { value }) {
    autokey.folder = value;
  },
  ident: "it is for broadcast and symmetric Autokey; a server line has an ident of its own",
  automax({ autokey }, { value }) {
    autokey.automax = value;
  },
  revoke({ autokey }, { value }) {
    autokey.revoke = value;
  },
};

/** For the last line of a directive. Returns warnings, or throws an {@link InputError}. */
export function loadSecurity({ nts, autokey }: State, { directive, file, line }: Statement): Problem[] {
  if (directive === "crypto") return autokey.load().map((message) => ({ file, line, message }));
  if (directive !== "nts") return [];
  nts.authorities();
  if (nts.isServer && !nts.options.cert)
    throw new InputError([
      { file, line, message: 'nts enable needs cert and key; "ntp-keygen --nts" makes them' },
    ]);
  if (nts.isServer) nts.load();
  return [];
}

/** Checks how an association line is to be secured. Gives what makes the guard of each of its sources. */
export function guardFor(
  state: State,
  { directive, host, options }: AssociationLine,
): (source: Source) => Guard {
  const { key, nts, autokey, ca, ident } = options;
  if ([key, nts, autokey].filter(Boolean).length > 1) throw new Refusal("choose one of key, nts and autokey");
  if ((nts || autokey) && directive !== "server" && directive !== "pool")
    throw new Refusal(`${nts ? "nts" : "autokey"} is only for server and pool lines; use a key`);
  if ((ca && !nts) || (ident && !autokey))
    throw new Refusal(
      `${ca ? "ca needs nts" : "ident needs autokey"}, or the source would not be authenticated`,
    );
  if (nts) {
    if ((options.version ?? NTP_VERSION) !== NTP_VERSION) throw new Refusal("nts needs version 4");
    state.nts.authorities(ca);
    return (source) => ntsGuard(state, source, host.host, ca);
  }
  if (!autokey) return (source) => keyGuard(state, source);
  if (!state.autokey.isLoaded)
    throw new Refusal("autokey needs a crypto line, and this host's files from ntp-keygen in keysdir");
  const verifiers = ident === undefined ? undefined : state.autokey.verifiers(ident);
  return (source) => state.autokey.guard(source, verifiers);
}
