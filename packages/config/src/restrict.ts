import { RESTRICT_FLAGS, type RestrictFlag } from "@ntpkit/mode6";
import {
  type Address,
  addressFamily,
  type Family,
  parseAddress,
  parseSubnet,
  prefixLengthToMask,
} from "@ntpkit/packet";
import { editDistance } from "@ntpkit/text";
import { address, flag, type Host, integer, oneOf, optionalFamily, parseHost } from "./values.js";
import { StatementError, type Words } from "./words.js";

export type RestrictTarget =
  | { readonly kind: "default"; readonly family: Family | undefined }
  | { readonly kind: "source" }
  /** Without a mask, the rule applies to each of the host's addresses. */
  | { readonly kind: "hosts"; readonly host: Host; readonly mask: Address | undefined };

export interface Restrict {
  readonly target: RestrictTarget;
  readonly flags: readonly RestrictFlag[];
  /** The rule is only for packets from port 123. */
  readonly ntpport: boolean;
  readonly repliesOnly?: boolean;
  readonly ippeerlimit: number | undefined;
  /** Whether the line has `serverresponse fuzz`. */
  readonly fuzz: boolean;
}

function readTarget(words: Words, label: string): RestrictTarget {
  const family = optionalFamily(words);
  const keyword = words.accept("default", "source");
  if (keyword) return keyword === "source" ? { kind: keyword } : { kind: keyword, family };
  const word = words.next(label);
  if (word.includes("/")) {
    const subnet = parseSubnet(word.replace(/^\[(.*)\]/, "$1"));
    if (!subnet) throw new StatementError(`"${word}" is not a subnet in the form address/bits`);
    return {
      kind: "hosts",
      host: parseHost(subnet.address, family),
      mask: prefixLengthToMask(addressFamily(subnet.address), subnet.prefixLength),
    };
  }
  // Otherwise a forgotten address would turn "restrict noquery" into a rule for a host of that name.
  if (Object.hasOwn(OPTIONS, word.toLowerCase()))
    throw new StatementError(`${label} needs an address, "default" or "source" before ${word}`);
  const intended = ["default", "source"].find((each) => editDistance(word.toLowerCase(), each) <= 2);
  if (intended)
    throw new StatementError(
      `"${word}" looks like a misspelling of "${intended}"; if it is a host, give its address instead`,
    );
  const host = parseHost(word, family);
  const mask = words.accept("mask") && address(words, "mask");
  const literal = parseAddress(host.host);
  if (literal && mask && addressFamily(literal) !== addressFamily(mask))
    throw new StatementError(`the mask ${mask} is not of the same address family as ${literal}`);
  return { kind: "hosts", host, mask };
}

const OPTIONS = {
  ...(Object.fromEntries(RESTRICT_FLAGS.map((name) => [name, flag])) as Record<RestrictFlag, typeof flag>),
  epeer: flag,
  ntpport: flag,
  repliesonly: flag,
  ippeerlimit: integer(-1),
  serverresponse: oneOf("fuzz"),
};

export type RestrictOption = keyof typeof OPTIONS;

export function restrict(words: Words, label: string): Restrict {
  const target = readTarget(words, label);
  const options = words.options(OPTIONS, label);
  if (options.repliesonly && (target.kind !== "source" || Object.keys(options).length > 1))
    throw new StatementError(`repliesonly stands alone, as in "${label} source repliesonly"`);
  return {
    target,
    ...(options.repliesonly && { repliesOnly: true }),
    flags: RESTRICT_FLAGS.filter((name) => options[name]),
    ntpport: options.ntpport ?? false,
    ippeerlimit: options.ippeerlimit,
    fuzz: options.serverresponse !== undefined,
  };
}

export interface DeleteRestriction {
  readonly target: Extract<RestrictTarget, { kind: "hosts" }>;
  /** The rule to delete is the one that `restrict source` made for this address. */
  readonly isSourceRule: boolean;
}

export function deleteRestriction(words: Words, label: string): DeleteRestriction {
  if (words.accept("source")) {
    const host = parseHost(address(words, `${label} source`), undefined);
    return { target: { kind: "hosts", host, mask: undefined }, isSourceRule: true };
  }
  const target = readTarget(words, label);
  if (target.kind !== "hosts")
    throw new StatementError(
      `${label} needs an address; "unrestrict ${target.kind} FLAG" removes a flag of that rule`,
    );
  return { target, isSourceRule: false };
}
