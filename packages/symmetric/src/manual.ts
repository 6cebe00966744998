import { ALGORITHMS, ALIASES, type Algorithm } from "./algorithms.js";
import { DAEMON_NAMES, KEY_FORMATS } from "./formats.js";
import { MAX_ASCII_LENGTH, MAX_CHRONY_KEY_ID, MAX_CLASSIC_BYTES, MAX_KEY_ID } from "./key.js";

// The text of ntp.keys(5). Only the build reads it.

const inProse = (items: readonly string[]): string => new Intl.ListFormat("en-GB").format(items);

function describeType({ name, names, keyBytes }: Algorithm): string {
  const aliases = [...ALIASES].filter(([, meant]) => meant === name).map(([alias]) => `\`${alias}\``);
  const daemons = KEY_FORMATS.filter((format) => names[format]).map(
    (format) => DAEMON_NAMES[format] + (names[format] === name ? "" : ` (as \`${names[format]}\`)`),
  );
  return [
    keyBytes ? `AES-CMAC, with a key of ${keyBytes} bytes.` : "A digest.",
    ...(aliases.length > 0 ? [`Also written ${inProse(aliases)}.`] : []),
    `Known to ${inProse(daemons)}.`,
  ].join(" ");
}

export const KEYS_MANUAL = {
  name: "ntp.keys",
  purpose: "symmetric keys for NTP authentication",
  description: [
    "A key file holds the shared secrets with which NTP clients, servers and peers sign their packets, and with which ntpq(1) and ntpdc(1) sign their changes. Both ends need the same number, type and secret. ntp-keygen(1) makes, converts and checks such files. Let nobody but the daemon's user and root read one.",
    "ntpd(1) reads the file that `keys` names in ntp.conf(5), and uses only the keys that `trustedkey` lists. It reads the file again on SIGHUP.",
    "A bad line, or one of an unknown type, costs only its own key. A later line replaces an earlier one of the same number, with a warning. The file may be UTF-8, UTF-16 or Latin-1, with any line ends.",
  ],
  sections: [
    {
      title: "Format",
      text: [
        "A line is `NUMBER TYPE KEY`, and then optionally `ADDRESSES`. A comment runs from `#` to the end of the line.",
      ],
      entries: {
        NUMBER: { text: `The key ID, from 1 to ${MAX_KEY_ID}.` },
        TYPE: { text: "One of the key types below, in any case, with or without its hyphens." },
        KEY: {
          text: `The secret, with no space or \`#\`. Up to ${MAX_ASCII_LENGTH} characters are text. More are an even number of hexadecimal digits, of which ${MAX_CLASSIC_BYTES} bytes count. An AES key is cut, or padded with zeros, to its size. ntpkit also takes \`HEX:\` or \`ASCII:\` before the secret, which classic ntpd and NTPsec do not.`,
        },
        ADDRESSES: {
          text: "The only hosts that may use the key, servers as well as clients: addresses, or `ADDRESS/BITS`, with commas between. Only ntpkit and classic ntpd obey this.",
        },
      },
    },
    {
      title: "Key types",
      text: [
        "Choose `AES128CMAC` (RFC 8573), unless one end lacks it. A digest is taken of the key followed by the packet, and NTPv4 cuts it to 20 bytes. ntpkit has all of these types, and each entry says which other daemons do.",
      ],
      entries: Object.fromEntries(ALGORITHMS.map((each) => [each.name, { text: describeType(each) }])),
    },
    {
      title: "Chrony's syntax",
      text: [
        `ntpkit also reads chrony's key files. There a secret is text unless it starts with \`HEX:\`, the type is in capitals and is MD5 if left out, and an AES key must have its exact size. There are no addresses. A comment is a whole line that starts with \`#\`, \`;\`, \`!\` or \`%\`. Numbers go up to ${MAX_CHRONY_KEY_ID}, though ntp.conf(5) cannot name one above ${MAX_KEY_ID}.`,
        `The two syntaxes differ on a secret with a \`#\`, and on more than ${MAX_ASCII_LENGTH} hexadecimal digits. A name such as ntp.keys or chrony.keys settles which is meant. Failing that, lines that only one syntax can read do. Otherwise the file is read as ntp.keys.`,
      ],
    },
  ],
  files: {
    "/etc/ntp.keys":
      "The default of sntp(1), ntpdate(1) and ntp-wait(1). The daemon has no default, and reads only the file that it is given.",
  },
  examples: {
    "Three keys, the last for one subnet and one host. These secrets are public, so make your own with `ntp-keygen --add`":
      [
        "# number  type  key  addresses",
        "1 AES128CMAC 3f0a6c1d9b7e42858c5d20e1f4a7b963",
        "2 SHA1 5be1c07a94d3286f0e7b41a9c8d25f3607e4b19a  # an old client",
        "3 MD5 some-text 192.0.2.0/24,2001:db8::7",
      ].join("\n"),
    "The first of them, in chrony's syntax": "1 AES128 HEX:3F0A6C1D9B7E42858C5D20E1F4A7B963",
  },
  seeAlso: ["ntp-keygen(1)", "ntp.conf(5)", "ntpd(1)", "ntpq(1)", "sntp(1)"],
  guide: "keys.md",
};
