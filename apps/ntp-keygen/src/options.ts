import { getCipherInfo } from "node:crypto";
import type { SignatureScheme } from "@ntpkit/certificates";
import { SIGNATURE_SCHEMES } from "@ntpkit/certificates";
import { debugOptions, InvalidArgumentError, integerOption, Option } from "@ntpkit/command-line";
import { parseAddress } from "@ntpkit/packet";
import type { Algorithm, KeyFormat } from "@ntpkit/symmetric";
import { algorithmNames, findAlgorithm, MAX_KEY_ID } from "@ntpkit/symmetric";

export interface Options {
  md5key?: boolean;
  type?: Algorithm;
  count?: number;
  format: KeyFormat;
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
  inspect?: boolean;
  json?: boolean;
}

function refuse(advice: string): never {
  throw new InvalidArgumentError(advice);
}

function named(pattern: RegExp): (name: string) => string {
  return (name) =>
    pattern.test(name)
      ? name
      : refuse("It becomes part of a file name: use up to 64 letters, digits, dots, dashes and underscores.");
}

/** A bare digest is taken to mean RSA's, as OpenSSL takes it. */
function schemeOption(text: string): SignatureScheme {
  const schemes = SIGNATURE_SCHEMES.filter(({ keyType }) => keyType !== "ec");
  const found = schemes.find(({ name }) => [text.toUpperCase(), `RSA-${text.toUpperCase()}`].includes(name));
  return found ?? refuse(`Choose from ${schemes.map(({ name }) => name).join(", ")}.`);
}

function cipherOption(text: string): string {
  const cipher = getCipherInfo(text);
  return cipher?.mode === "cbc" && !cipher.name.includes("hmac")
    ? cipher.name
    : refuse("Choose a CBC cipher, such as aes-256-cbc or des-ede3-cbc.");
}

export function sanOption(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((each) => {
    const name = parseAddress(each) ?? process.getBuiltinModule("node:url").domainToASCII(each);
    const isName =
      /^(?:\*\.)?(?:[a-z\d_-]{1,63}\.)*[a-z_][a-z\d_-]{0,62}$/.test(name) ||
      (parseAddress(each) && !each.includes("%"));
    return isName ? name : refuse(`"${each}" is not a host name or an address.`);
  });
  return [...earlier, ...names];
}

const bits = integerOption(512, 8192);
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

export const OPTIONS: readonly Option[] = [
  new Option("-M, --md5key", "make symmetric keys: ten MD5 and ten SHA1, unless --type is given"),
  new Option("--type <type>", "the keys' type; AES128CMAC is the one to choose")
    .argParser((name) => findAlgorithm(name) ?? refuse(`Choose from ${algorithmNames().join(", ")}.`))
    .implies({ md5key: true }),
  new Option("--count <n>", "how many keys (default: 20)")
    .argParser(integerOption(1, MAX_KEY_ID))
    .implies({ md5key: true }),
  new Option("--format <format>", "whose key file to write")
    .choices(["classic", "chrony"])
    .default("classic"),
  new Option("--nts", "make or renew a certificate for NTS").conflicts(["md5key", ...AUTOKEY_ONLY]),
  new Option("--san <name>", "a name or address that clients will use; more may follow")
    .argParser(sanOption)
    .implies({ nts: true }),
  new Option("--inspect", "explain the files and folders named, and find their faults").conflicts([
    "md5key",
    "nts",
    ...AUTOKEY_ONLY,
  ]),
  new Option("--json", "with --inspect, print JSON"),
  new Option("-H, --host-key", "make a new RSA host key"),
  new Option("-S, --sign-key <type>", "make a sign key: RSA or DSA").argParser((text) =>
    /^[rd]sa$/i.test(text) ? text.toUpperCase() : refuse("Choose RSA or DSA."),
  ),
  new Option("-m, --modulus <bits>", "the size of those keys (default: 4096)").argParser(bits),
  new Option("-c, --certificate <scheme>", "the signature scheme (default: RSA-SHA512)").argParser(
    schemeOption,
  ),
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
  new Option("--export-passwd-file <file>", "the same, with the password from a file"),
  new Option(
    "-p, --password <password>",
    "the password of private keys (default: the host's name)",
  ).conflicts(["passwordFile", "askPassword"]),
  new Option("--password-file <file>", "take it from a file's first line").conflicts("askPassword"),
  new Option("--ask-password", "ask for it"),
  new Option("-C, --cipher <cipher>", "what encrypts private keys")
    .argParser(cipherOption)
    .default("aes-256-cbc"),
  new Option("--dir <folder>", "where the files are").default("."),
  ...debugOptions(),
];
