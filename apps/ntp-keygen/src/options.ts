import type { SignatureScheme } from "@ntpkit/certificates";
import { addedIn, debugOptions, integerOption, Option } from "@ntpkit/command-line";
import type { Subnet } from "@ntpkit/packet";
import type { Algorithm, KeyFormat } from "@ntpkit/symmetric";
import { algorithmNames, findAlgorithm, KEY_FORMATS, MAX_KEY_ID } from "@ntpkit/symmetric";
import {
  addressList,
  cipherNames,
  cipherOption,
  keyNumbers,
  named,
  refuse,
  sanOption,
  schemeNames,
  schemeOption,
} from "./option-values.js";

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
  renewWithin?: number;
  debugLevel?: number;
  setDebugLevel?: number;
  inspect?: boolean;
  json?: boolean;
}

export const USUAL_CIPHER = "aes-256-cbc";

const bits = integerOption(256, 8192);
const AUTOKEY_ONLY = [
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

const EDITS = ["add", "extract", "import", "retire"];

function editOption(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const others = EDITS.filter((name) => name !== option.attributeName());
  return option.conflicts([...others, "md5key", "count", "nts", "inspect", "renewWithin", ...AUTOKEY_ONLY]);
}

export const OPTIONS: readonly Option[] = [
  new Option("-M, --md5key", "make symmetric keys: ten MD5 and ten SHA1, unless --type is given"),
  new Option("--type <type>", "the keys' type; AES128CMAC is the one to choose")
    .offers(algorithmNames)
    .argParser((name) => findAlgorithm(name) ?? refuse(`Choose from ${algorithmNames().join(", ")}.`))
    .conflicts(["nts", "inspect", "extract", "import", "retire"]),
  new Option("--count <n>", "how many keys (default: 20)")
    .argParser(integerOption(1, MAX_KEY_ID))
    .implies({ md5key: true }),
  new Option(
    "--format <format>",
    "whose syntax to write (default: classic), or to read with --import",
  ).choices(KEY_FORMATS),
  ...addedIn(
    2,
    editOption("--add", "add one key (default type: AES128CMAC), and print its number"),
    editOption("--extract <numbers>", "print these keys, such as 3,4, or all")
      .offers(["all"])
      .argParser((text, earlier?: Options["extract"]) => (text === "all" ? text : keyNumbers(text, earlier))),
    editOption("--import <file>", "merge keys from a file of any daemon, or from -").offers("file"),
    editOption("--retire <numbers>", "take keys out, and never give their numbers again").argParser(
      keyNumbers,
    ),
    new Option("--keys <file>", "the key file for those four (default: ntp.keys in --dir)")
      .offers("file")
      .conflicts("md5key"),
    // This name abbreviates --format too, whose values are no addresses.
    new Option("--for <address>", "the only hosts that may use an added or extracted key, or any")
      .offers(["any"])
      .argParser((text, earlier?: Options["for"]) => (isFormat(text) ? earlier : addressList(text, earlier))),
  ),
  new Option("--nts", "make or renew a certificate for NTS").conflicts(["md5key", ...AUTOKEY_ONLY]),
  new Option("--san <name>", "a name or address that clients will use; more may follow")
    .offers("host")
    .argParser(sanOption)
    .implies({ nts: true }),
  ...addedIn(
    2,
    new Option("--csr", "write a request for another authority").implies({ nts: true }),
    new Option("--install <file>", "check that authority's answer, and put it in service")
      .offers("file")
      .implies({ nts: true })
      .conflicts(["csr", "newKey", "renewWithin"]),
    new Option("--ca <file>", "the root that such an answer must lead to").offers("file"),
    new Option("--issue <file>", "answer another server's request, as this folder's authority")
      .offers("file")
      .implies({ nts: true })
      .conflicts(["csr", "install", "newKey", "renewWithin"]),
    new Option("--new-key", "replace the NTS key too").implies({ nts: true }),
    new Option("--renew-within <days>", "do nothing unless the NTS or Autokey certificate is so near its end")
      .argParser(integerOption(0, 36_500))
      .conflicts(["md5key", "inspect"]),
  ),
  new Option("--inspect", "explain the files and folders named, and find their faults").conflicts([
    "md5key",
    "nts",
    ...AUTOKEY_ONLY,
  ]),
  new Option("--json", "with --inspect, print JSON"),
  new Option("-H, --host-key", "make a new RSA host key"),
  new Option("-S, --sign-key <type>", "make a sign key: RSA or DSA")
    .offers(["RSA", "DSA"])
    .argParser((text) => (/^[rd]sa$/i.test(text) ? text.toUpperCase() : refuse("Choose RSA or DSA."))),
  new Option("-m, --modulus <bits>", "the size of those keys (default: 4096)").argParser(bits),
  new Option("-c, --certificate <scheme>", "the signature scheme (default: RSA-SHA512)")
    .offers(schemeNames)
    .argParser(schemeOption),
  new Option("-T, --trusted-cert", "mark the certificate as trusted").conflicts("pvtCert"),
  new Option("-P, --pvt-cert", "mark the certificate as private"),
  new Option("-l, --lifetime <days>", "how long the certificate lasts")
    .argParser(integerOption(1, 36_500))
    .default(365),
  new Option("-i, --ident <group>", "the group's name").argParser(named(/^[\w.-]{1,64}$/)),
  new Option("-s, --subject-name <host@group>", "the host's name, the group's, or both").argParser(
    named(/^(?=.)[\w.-]{0,64}(?:@[\w.-]{1,64})?$/),
  ),
  new Option("-I, --iffkey", "make an IFF group key"),
  new Option("-G, --gq-params", "make a GQ group key"),
  new Option("-V, --mv-params <n>", "make MV keys, for n - 1 clients")
    .argParser(integerOption(2, 98))
    .conflicts("mvKeys"),
  new Option("-v, --mv-keys <n>", "keep the first n MV clients, and revoke the rest").argParser(
    integerOption(1, 97),
  ),
  new Option("--mv-client <n>", "whose MV key -e writes").argParser(integerOption(1, 97)).default(1),
  new Option("-b, --imbits <bits>", "the size of a group key (default: 3072, or 1016 for GQ)").argParser(
    integerOption(256, 3072),
  ),
  new Option("-e, --id-key", "print the group's parameters, for clients"),
  new Option(
    "-q, --export-passwd <password>",
    "print the group's key under this password, for servers",
  ).conflicts("exportPasswdFile"),
  new Option("--export-passwd-file <file>", "the same, with the password from a file").offers("file"),
  new Option(
    "-p, --password <password>",
    "the password of private keys (default: the host's name)",
  ).conflicts(["passwordFile", "askPassword"]),
  new Option("--password-file <file>", "take it from a file's first line")
    .offers("file")
    .conflicts("askPassword"),
  new Option("--ask-password", "ask for it"),
  new Option("-C, --cipher <cipher>", "what encrypts private keys")
    .offers(cipherNames)
    .argParser(cipherOption)
    .default(USUAL_CIPHER),
  new Option("--dir <folder>", "where the files are").offers("folder").default("."),
  ...debugOptions(),
];
