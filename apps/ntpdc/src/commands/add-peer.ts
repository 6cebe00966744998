import { type Command, CommandError } from "@ntpkit/interpreter";
import type { RequestItem } from "@ntpkit/mode7";
import { Mode, NTP_VERSION } from "@ntpkit/packet";
import { parseUnsigned } from "@ntpkit/query-console";
import { explainPollInSeconds } from "@ntpkit/text";
import type { Session } from "../session.js";
import { defineChange, resolveAddresses } from "./define.js";

const FLAGS = ["prefer", "burst", "iburst"] as const;
const RANGES = {
  keyid: [0, 0xffff],
  version: [1, NTP_VERSION],
  minpoll: [3, 17],
  maxpoll: [3, 17],
  mode: [0, 255],
} as const;
type NumericOption = keyof typeof RANGES;
type Ranges = Readonly<Record<NumericOption, readonly [number, number]>>;
/** A reference clock may be read every second. */
const CLOCK_RANGES: Ranges = { ...RANGES, minpoll: [0, 17], maxpoll: [0, 17] };

/** Parses a new source's options. A number sets the option named just before it, or else the next of `positions`. */
function parsePeerOptions(
  words: readonly string[],
  positions: readonly NumericOption[],
  ranges: Ranges,
): Partial<RequestItem<"addPeer">> {
  const numbers = { keyid: 0, version: 3, minpoll: 6, maxpoll: 10, mode: 0 };
  const flags = FLAGS.filter((flag) => words.includes(flag));
  let option = positions[0];
  for (const word of words.filter((candidate) => !flags.some((flag) => flag === candidate))) {
    if (Object.hasOwn(RANGES, word)) option = word as NumericOption;
    else if (option && /^\d+$/.test(word)) {
      const hint = option.endsWith("poll") && explainPollInSeconds(Number(word));
      if (hint) throw new CommandError(`${option} ${word} is out of range; ${hint}`);
      numbers[option] = parseUnsigned(word, ...ranges[option]);
      option = positions.includes(option) ? positions[positions.indexOf(option) + 1] : undefined;
    } else throw new CommandError(`'${word}' not understood`);
  }
  const { keyid: keyId, version, minpoll, maxpoll, mode: ttl } = numbers;
  if (Object.hasOwn(RANGES, words.at(-1) ?? "")) throw new CommandError(`${words.at(-1)} needs a number`);
  if (minpoll > maxpoll) throw new CommandError("minpoll must not be greater than maxpoll");
  return { keyId, version, minpoll, maxpoll, ttl, flags: keyId > 0 ? [...flags, "auth"] : flags };
}

function defineAddPeerCommand(
  name: string,
  summary: string,
  mode: number,
  positions: readonly NumericOption[],
  ranges: Ranges = RANGES,
): Command<Session> {
  const options = {
    name: `${positions.join(" ")} | minpoll N | maxpoll N | ${FLAGS.join(" | ")}`,
    optional: true,
    repeats: true,
    choices: [...FLAGS, ...Object.keys(RANGES)],
  };
  return defineChange(name, summary, [{ name: "address" }, options], async (session, words, context) => {
    const addressWords = /^-[46]$/.test(words[0] ?? "") ? 2 : 1;
    const settings = parsePeerOptions(words.slice(addressWords), positions, ranges);
    const [address] = await resolveAddresses(session, words.slice(0, addressWords));
    await session.request(context, "addPeer", [{ ...settings, address, mode }]);
  });
}

export const ADD_PEER_COMMANDS: readonly Command<Session>[] = [
  defineAddPeerCommand("addserver", "Add a server", Mode.client, ["keyid", "version", "minpoll"]),
  defineAddPeerCommand("addpeer", "Add a symmetric peer", Mode.active, ["keyid", "version", "minpoll"]),
  defineAddPeerCommand("broadcast", "Start broadcasting to an address", Mode.broadcast, [
    "keyid",
    "version",
    "minpoll",
  ]),
  defineAddPeerCommand(
    "addrefclock",
    "Add a reference clock",
    Mode.client,
    ["mode", "minpoll"],
    CLOCK_RANGES,
  ),
];
