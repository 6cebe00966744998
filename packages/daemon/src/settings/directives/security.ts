import { NTP_VERSION } from "@ntpkit/packet";
import { readAutokeyFiles, readVerifiers, type Verifiers } from "../../autokey/files.js";
import { expiryWarning, readIdentity, servesNts } from "../../nts/identity.js";
import type { AssociationStatement, Draft } from "../settings.js";
import { type Context, type Handlers, Refusal, warnOfIdle } from "./handler.js";

const ONLY_TLS = "NTS always uses TLS 1.3";

/** NTS and Autokey. Several lines add up, so their files are read by {@link AFTER_THE_LAST}. */
export const SECURITY: Handlers<"nts" | "crypto" | "keysdir" | "ident" | "automax" | "revoke"> = {
  nts(draft, { options }, { warn }) {
    warnOfIdle(options, { mintls: ONLY_TLS, maxtls: ONLY_TLS, aead: "it is always AES_SIV_CMAC_256" }, warn);
    draft.nts = { options: { ...draft.nts.options, ...options } };
  },
  crypto(draft, { options }, { warn }) {
    warnOfIdle(options, { randfile: "randomness comes from the system" }, warn);
    const { autokey } = draft;
    draft.autokey = {
      ...autokey,
      options: { ...autokey.options, ...options },
      revoke: options.revoke ?? autokey.revoke,
    };
  },
  keysdir(draft, { value: folder }) {
    draft.autokey = { ...draft.autokey, folder };
  },
  ident: "it is for broadcast and symmetric Autokey; a server line has an ident of its own",
  automax(draft, { value: automax }) {
    draft.autokey = { ...draft.autokey, automax };
  },
  revoke(draft, { value: revoke }) {
    draft.autokey = { ...draft.autokey, revoke };
  },
};

/** What follows the last line of a directive. */
export const AFTER_THE_LAST: Readonly<Record<string, (draft: Draft, context: Context) => void>> = {
  crypto(draft, { files, warn }) {
    const { folder, options = {} } = draft.autokey;
    draft.autokey = { ...draft.autokey, files: readAutokeyFiles(files, folder, options, warn) };
  },
  nts(draft, { files, warn }) {
    const { options } = draft.nts;
    if (options.ca !== undefined) files.readAuthorities(options.ca);
    if (!servesNts(options)) return;
    if (!options.cert) throw new Refusal('nts enable needs cert and key; "ntp-keygen --nts" makes them');
    const identity = readIdentity(files, options);
    const warning = expiryWarning(identity);
    if (warning) warn(warning);
    draft.nts = { options, identity };
  },
};

/** Checks how an association line is to be secured. Gives its Autokey group's parameters, if it names one. */
export function checkSecurity(
  { autokey: { folder, files: ownFiles } }: Draft,
  { directive, options }: AssociationStatement,
  { files }: Context,
): Verifiers | undefined {
  const { key, nts, autokey, ca, ident } = options;
  if ([key, nts, autokey].filter(Boolean).length > 1) throw new Refusal("choose one of key, nts and autokey");
  if ((nts || autokey) && directive !== "server" && directive !== "pool")
    throw new Refusal(`${nts ? "nts" : "autokey"} is only for server and pool lines; use a key`);
  if ((ca && !nts) || (ident && !autokey))
    throw new Refusal(
      `${ca ? "ca needs nts" : "ident needs autokey"}, or the source would not be authenticated`,
    );
  if (nts && (options.version ?? NTP_VERSION) !== NTP_VERSION) throw new Refusal("nts needs version 4");
  if (ca !== undefined) files.readAuthorities(ca);
  if (autokey && !ownFiles)
    throw new Refusal("autokey needs a crypto line, and this host's files from ntp-keygen in keysdir");
  return ident === undefined ? undefined : readVerifiers(files, folder, ident);
}
