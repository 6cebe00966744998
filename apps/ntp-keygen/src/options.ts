import type { SignatureScheme } from "@ntpkit/certificates";
import { addedInMinorVersion, debugOptions, integerOption, Option } from "@ntpkit/command-line";
import type { Subnet } from "@ntpkit/packet";
import type { Algorithm, KeyFormat } from "@ntpkit/symmetric";
import { findAlgorithm, KEY_FORMATS, listAlgorithmNames, MAX_KEY_ID } from "@ntpkit/symmetric";
import {
  cipherNames,
  createNameParser,
  parseAddressList,
  parseCipher,
  parseKeyNumbers,
  parseScheme,
  parseServerNames,
  rejectArgument,
  schemeNames,
} from "./option-values.js";

/**
 * The parsed command line. Each member is named after its long option; many of those are classic
 * ntp-keygen's.
 */
export interface Options {
  md5key?: boolean;
  type?: Algorithm;
  count?: number;
  format?: KeyFormat;
  add?: boolean;
  extract?: readonly number[] | "all";
  import?: string;
  retire?: readonly number[];
  keys?: string;
  for?: readonly Subnet[];
  ident?: string;
  subjectName?: string;
  dir: string;
  imbits?: number;
  modulus?: number;
  certificate?: SignatureScheme;
  cipher: string;
  idKey?: boolean;
  gqParams?: boolean;
  hostKey?: boolean;
  iffkey?: boolean;
  lifetime: number;
  pvtCert?: boolean;
  trustedCert?: boolean;
  password?: string;
  passwordFile?: string;
  askPassword?: boolean;
  exportPasswd?: string;
  exportPasswdFile?: string;
  signKey?: "RSA" | "DSA";
  mvParams?: number;
  mvKeys?: number;
  mvClient: number;
  nts?: boolean;
  san?: string[];
  csr?: boolean;
  install?: string;
  issue?: string;
  ca?: string;
  newKey?: boolean;
  repairCa?: boolean;
  renewWithin?: number;
  debugLevel?: number;
  setDebugLevel?: number;
  inspect?: boolean;
  json?: boolean;
}

export const DEFAULT_LIFETIME_DAYS = 365;
export const DEFAULT_CIPHER = "aes-256-cbc";

const MAX_DAYS = 36_500;
const MAX_MV_CLIENTS = 97;

const parseModulusBits = integerOption(256, 8192);
export const AUTOKEY_OPTIONS = [
  "hostKey",
  "signKey",
  "iffkey",
  "gqParams",
  "mvParams",
  "mvKeys",
  "trustedCert",
  "pvtCert",
  "idKey",
  "exportPasswd",
  "exportPasswdFile",
  "certificate",
];

export const isFormat = (text = ""): text is KeyFormat => KEY_FORMATS.some((format) => format === text);

const KEY_FILE_ACTIONS = ["add", "extract", "import", "retire"];

/** Defines one of the KEY_FILE_ACTIONS. Each conflicts with every other action. */
function keyFileOption(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const others = KEY_FILE_ACTIONS.filter((name) => name !== option.attributeName());
  return option.conflicts([
    ...others,
    "md5key",
    "count",
    "nts",
    "inspect",
    "renewWithin",
    ...AUTOKEY_OPTIONS,
  ]);
}

export const OPTIONS: readonly Option[] = [
  new Option(
    "-M, --md5key",
    "generate a new symmetric key file: ten MD5 and ten SHA1 keys, unless --type is given",
  ),
  new Option("--type <type>", "the type of new symmetric keys; AES128CMAC is recommended")
    .completeWith(listAlgorithmNames)
    .argParser(
      (name) => findAlgorithm(name) ?? rejectArgument(`Choose from ${listAlgorithmNames().join(", ")}.`),
    )
    .conflicts(["nts", "inspect", "extract", "import", "retire", "renewWithin"]),
  new Option("--count <n>", "the number of keys that -M generates (default: 20)")
    .argParser(integerOption(1, MAX_KEY_ID))
    .implies({ md5key: true }),
  new Option(
    "--format <format>",
    "the key file syntax to write (default: classic), or to read with --import",
  ).choices(KEY_FORMATS),
  ...addedInMinorVersion(
    2,
    keyFileOption("--add", "add one key to the key file (default type: AES128CMAC), and print its number"),
    keyFileOption("--extract <numbers>", 'print the keys with these numbers (such as 3,4), or "all"')
      .completeWith(["all"])
      .argParser((text, previous?: Options["extract"]) =>
        text === "all" ? text : parseKeyNumbers(text, previous),
      ),
    keyFileOption(
      "--import <file>",
      "merge keys into the key file from a file in any format; - means standard input",
    ).completeWith("file"),
    keyFileOption(
      "--retire <numbers>",
      "remove these keys from the key file, and never reuse their numbers",
    ).argParser(parseKeyNumbers),
    new Option(
      "--keys <file>",
      "the key file for --add, --extract, --import and --retire (default: ntp.keys in --dir)",
    )
      .completeWith("file")
      .conflicts("md5key"),
    // "--for" is also an abbreviation of "--format". A format name is never an address, so main.ts handles
    // it.
    new Option(
      "--for <address>",
      'restrict an added or extracted key to these addresses or subnets; "any" allows all hosts',
    )
      .completeWith(["any"])
      .argParser((text, previous?: Options["for"]) =>
        isFormat(text) ? previous : parseAddressList(text, previous),
      ),
  ),
  new Option("--nts", "create or renew an NTS server certificate").conflicts(["md5key", ...AUTOKEY_OPTIONS]),
  new Option(
    "--san <name>",
    "a host name or address by which NTS clients reach this server; several may be given",
  )
    .completeWith("host")
    .argParser(parseServerNames)
    .implies({ nts: true }),
  ...addedInMinorVersion(
    2,
    new Option("--csr", "write a certificate signing request for another certificate authority (CA)").implies(
      { nts: true },
    ),
    new Option(
      "--install <file>",
      "check a certificate issued by a CA, and install it as the NTS certificate",
    )
      .completeWith("file")
      .implies({ nts: true })
      .conflicts(["csr", "newKey", "renewWithin"]),
    new Option(
      "--ca <file>",
      "with --install, the root certificate that the chain must lead to",
    ).completeWith("file"),
    new Option("--issue <file>", "sign another server's certificate request with the CA in --dir")
      .completeWith("file")
      .implies({ nts: true })
      .conflicts(["csr", "install", "newKey", "renewWithin"]),
    new Option("--new-key", "also replace the NTS private key").implies({ nts: true }),
    new Option(
      "--renew-within <days>",
      "do nothing unless the NTS or Autokey certificate expires within this many days",
    )
      .argParser(integerOption(0, MAX_DAYS))
      .conflicts(["md5key", "inspect"]),
  ),
  ...addedInMinorVersion(
    3,
    new Option("--repair-ca", "add the key identifiers that strict clients need to an older NTS CA")
      .implies({ nts: true })
      .conflicts(["san", "csr", "install", "issue", "newKey", "renewWithin"]),
  ),
  new Option(
    "--inspect",
    "describe the given key files, certificates or directories, and report any problems",
  ).conflicts(["md5key", "nts", ...AUTOKEY_OPTIONS]),
  new Option("--json", "with --inspect, print JSON"),
  new Option("-H, --host-key", "generate a new RSA host key for Autokey"),
  new Option("-S, --sign-key <type>", "generate a separate Autokey signing key: RSA or DSA")
    .completeWith(["RSA", "DSA"])
    .argParser((text) =>
      /^[rd]sa$/i.test(text) ? text.toUpperCase() : rejectArgument("Choose RSA or DSA."),
    ),
  new Option("-m, --modulus <bits>", "the size of a new host key or signing key (default: 4096)").argParser(
    parseModulusBits,
  ),
  new Option("-c, --certificate <scheme>", "the Autokey certificate's signature scheme (default: RSA-SHA512)")
    .completeWith(schemeNames)
    .argParser(parseScheme),
  new Option("-T, --trusted-cert", "mark the Autokey certificate as trusted").conflicts("pvtCert"),
  new Option("-P, --pvt-cert", "mark the Autokey certificate as private, for the PC identity scheme"),
  new Option("-l, --lifetime <days>", "the lifetime of a new certificate")
    .argParser(integerOption(1, MAX_DAYS))
    .default(DEFAULT_LIFETIME_DAYS),
  new Option("-i, --ident <group>", "the Autokey group name").argParser(createNameParser(/^[\w.-]{1,64}$/)),
  new Option(
    "-s, --subject-name <host@group>",
    "the Autokey host name, group name (@group), or both",
  ).argParser(createNameParser(/^(?=.)[\w.-]{0,64}(?:@[\w.-]{1,64})?$/)),
  new Option("-I, --iffkey", "generate a group key for the IFF identity scheme"),
  new Option("-G, --gq-params", "generate a group key for the GQ identity scheme"),
  new Option("-V, --mv-params <n>", "generate keys for the MV identity scheme, for n - 1 clients")
    .argParser(integerOption(2, MAX_MV_CLIENTS + 1))
    .conflicts("mvKeys"),
  new Option("-v, --mv-keys <n>", "keep the first n MV clients, and revoke the rest").argParser(
    integerOption(1, MAX_MV_CLIENTS),
  ),
  new Option("--mv-client <n>", "the number of the MV client whose key -e prints")
    .argParser(integerOption(1, MAX_MV_CLIENTS))
    .default(1),
  new Option("-b, --imbits <bits>", "the size of a group key (default: 3072, or 1016 for GQ)").argParser(
    integerOption(256, 3072),
  ),
  new Option("-e, --id-key", "print the group parameters, to copy to clients"),
  new Option(
    "-q, --export-passwd <password>",
    "print the group key encrypted with this password, to copy to other servers",
  ).conflicts("exportPasswdFile"),
  new Option("--export-passwd-file <file>", "like -q, but read the password from a file").completeWith(
    "file",
  ),
  new Option(
    "-p, --password <password>",
    "the password that encrypts private keys (default for Autokey: the host name)",
  ).conflicts(["passwordFile", "askPassword"]),
  new Option("--password-file <file>", "read the private key password from the first line of a file")
    .completeWith("file")
    .conflicts("askPassword"),
  new Option("--ask-password", "prompt for the private key password"),
  new Option("-C, --cipher <cipher>", "the cipher that encrypts private keys")
    .completeWith(cipherNames)
    .argParser(parseCipher)
    .default(DEFAULT_CIPHER),
  new Option("--dir <directory>", "the directory that holds the keys and certificates")
    .completeWith("directory")
    .default("."),
  ...debugOptions(),
];
