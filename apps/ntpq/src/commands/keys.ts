import { type Command, CommandError } from "@ntpkit/cli";
import { algorithmNames, digestBytes, findAlgorithm } from "@ntpkit/symmetric";
import { parseKeyId } from "../credentials.js";
import type { Session } from "../session.js";
import { command } from "./define.js";
import { isYes, setting, YES_NO } from "./settings.js";

export const KEY_COMMANDS: readonly Command<Session>[] = [
  setting({
    name: "keyid",
    summary: "Set the key number for signed requests",
    param: { name: "key#" },
    get: ({ credentials }) => credentials.keyId,
    set({ credentials }, text) {
      credentials.keyId = parseKeyId(text);
    },
    shown: (id) => (id === 0 ? "no keyid defined" : `keyid is ${id}`),
  }),
  setting({
    name: "keytype",
    summary: "Set the key's type, such as AES128CMAC, SHA1 or MD5",
    param: { name: "digest-name", choices: algorithmNames },
    get: ({ credentials: { algorithm } }) => ({ name: algorithm.name, digestBytes: digestBytes(algorithm) }),
    set({ credentials }, text) {
      const algorithm = findAlgorithm(text);
      if (!algorithm)
        throw new CommandError(`keytype is not valid; choose from ${algorithmNames().join(", ")}`);
      credentials.algorithm = algorithm;
    },
    shown: ({ name, digestBytes }) => `keytype is ${name} with ${digestBytes} octet digests`,
  }),
  command({
    name: "passwd",
    summary: "Give the key, as ntp.keys has it; asks if it is left out",
    params: [{ name: "password", optional: true, secret: true, rest: true }],
    async run({ credentials }, [password], context) {
      await credentials.setPassword(context, password);
    },
    text: () => "",
  }),
  setting({
    name: "authenticate",
    summary: "Sign every request, not only those that need it",
    param: YES_NO,
    get: (session) => session.alwaysSign,
    set(session, text) {
      session.alwaysSign = isYes(text);
    },
    shown: (on) => `${on ? "" : "un"}authenticated requests being sent`,
  }),
];
