import { ALGORITHMS, ALIASES, type Algorithm } from "./algorithms.js";
import { DAEMON_NAMES, KEY_FORMATS } from "./formats.js";
import {
  MAX_ASCII_LENGTH,
  MAX_CHRONY_KEY_ID,
  MAX_CLASSIC_SECRET_BYTES,
  MAX_KEY_ID,
  MAX_WHOLE_SECRET_BYTES,
} from "./key.js";

// The text of ntp.keys(5). Only the build reads it.

const formatList = (items: readonly string[]): string => new Intl.ListFormat("en-GB").format(items);

function describeType({ name, names, keyBytes }: Algorithm): string {
  const aliases = [...ALIASES].filter(([, target]) => target === name).map(([alias]) => `\`${alias}\``);
  const daemons = KEY_FORMATS.filter((format) => names[format]).map(
    (format) => DAEMON_NAMES[format] + (names[format] === name ? "" : ` (as \`${names[format]}\`)`),
  );
  return [
    keyBytes ? `AES-CMAC, with a key of ${keyBytes} bytes.` : "A hash function.",
    ...(aliases.length > 0 ? [`Also written ${formatList(aliases)}.`] : []),
    `Supported by ${formatList(daemons)}.`,
  ].join(" ");
}

export const KEYS_MANUAL = {
  name: "ntp.keys",
  purpose: "symmetric keys for NTP authentication",
  description: [
    "A key file holds the shared secrets that NTP clients, servers and peers use to authenticate their packets, and that ntpq(1) and ntpdc(1) use to authenticate configuration requests. Both ends need the same key number, type and secret. ntp-keygen(1) generates, converts and checks key files. Only root and the daemon's user should be able to read a key file.",
    "ntpd(1) reads the file that `keys` names in ntp.conf(5), and uses only the keys that `trustedkey` lists. It reads the file again on SIGHUP.",
    "An invalid line, or a line with an unknown key type, disables only its own key. A later line replaces an earlier line with the same key number, with a warning. The file may be UTF-8, UTF-16 or Latin-1, with any line endings.",
  ],
  sections: [
    {
      title: "Format",
      text: [
        "A line is `NUMBER TYPE KEY`, and then optionally `ADDRESSES`. A comment runs from `#` to the end of the line.",
      ],
      entries: {
        NUMBER: { text: `The key ID, from 1 to ${MAX_KEY_ID}.` },
        TYPE: { text: "One of the key types below, in upper or lower case, with or without its hyphens." },
        KEY: {
          text: `The secret, with no space or \`#\`. A secret of up to ${MAX_ASCII_LENGTH} characters is text. A longer secret must be an even number of hexadecimal digits. NTPsec and NTP 4.2.8p15 use only its first ${MAX_CLASSIC_SECRET_BYTES} bytes, while NTP 4.2.8p18 uses up to ${MAX_WHOLE_SECRET_BYTES}. ntpkit accepts both readings, and as a client tries the shorter one first. With \`HEX:\`, it uses only the whole secret. An AES key is truncated, or padded with zeros, to the cipher's key size. ntpkit also accepts \`HEX:\` or \`ASCII:\` before the secret, which classic ntpd and NTPsec do not.`,
        },
        ADDRESSES: {
          text: "The only hosts that may use the key, as a comma-separated list of addresses or `ADDRESS/BITS` subnets. The list applies to servers as well as clients. Only ntpkit and classic ntpd enforce it.",
        },
      },
    },
    {
      title: "Key types",
      text: [
        "Choose `AES128CMAC` (RFC 8573), unless one end does not support it. With a hash function, the MAC is the digest of the key followed by the packet, and NTPv4 truncates it to 20 bytes. ntpkit supports all of these types. Each entry lists the other daemons that support it.",
      ],
      entries: Object.fromEntries(ALGORITHMS.map((type) => [type.name, { text: describeType(type) }])),
    },
    {
      title: "Chrony's syntax",
      text: [
        `ntpkit also reads chrony's key files. In those files, a secret is text unless it starts with \`HEX:\`. The type must be in upper case, and defaults to MD5. An AES key must have exactly the cipher's key size. There is no address list. A comment is a whole line that starts with \`#\`, \`;\`, \`!\` or \`%\`. Key numbers go up to ${MAX_CHRONY_KEY_ID}, but ntp.conf(5) cannot refer to a key above ${MAX_KEY_ID}.`,
        `The two syntaxes disagree about a secret that contains \`#\`, and about a secret of more than ${MAX_ASCII_LENGTH} hexadecimal digits. A file name such as ntp.keys or chrony.keys determines the syntax. With another name, the syntax is detected from lines that are valid in only one syntax. If there are no such lines, the file is read as ntp.keys.`,
      ],
    },
  ],
  files: {
    "/etc/ntp.keys":
      "The default key file of sntp(1), ntpdate(1) and ntp-wait(1). The daemon has no default, and reads only the file that it is given.",
  },
  examples: {
    "Three keys, of which the last is restricted to one subnet and one host. These secrets are public, so generate your own with `ntp-keygen --add`":
      [
        "# number  type  key  addresses",
        "1 AES128CMAC 3f0a6c1d9b7e42858c5d20e1f4a7b963",
        "2 SHA1 5be1c07a94d3286f0e7b41a9c8d25f3607e4b19a  # an old client",
        "3 MD5 some-text 192.0.2.0/24,2001:db8::7",
      ].join("\n"),
    "The first of those keys, in chrony's syntax": "1 AES128 HEX:3F0A6C1D9B7E42858C5D20E1F4A7B963",
  },
  seeAlso: ["ntp-keygen(1)", "ntp.conf(5)", "ntpd(1)", "ntpq(1)", "sntp(1)"],
  guide: "keys.md",
};
