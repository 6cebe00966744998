import { integerOption, Option, Program, print } from "@ntpkit/command-line";
import { followChain, glanceAt, type Hop, hopLine, readReport } from "@ntpkit/health";
import { reverseNames } from "@ntpkit/ntp-client";
import { formatTarget, parseAddress } from "@ntpkit/packet";
import { printableBytes, toJson } from "@ntpkit/text";
import type { AskingOptions } from "./asking.js";
import { askingOptions, onlyTarget, visitOf } from "./asking.js";

interface Options extends AskingOptions {
  readonly numeric?: boolean;
  readonly maxHosts: number;
  readonly json?: boolean;
}

const program = new Program<Options>({
  name: "ntpkit trace",
  summary: "Follow a daemon's system peers back to the reference clock.",
  operands: "[host[:port]]",
  operandOffer: "host",
  options: [
    new Option("-n, --numeric", "show addresses, and look up no names"),
    new Option("-m, --max-hosts <n>", "stop after this many").argParser(integerOption(1, 99)).default(16),
    new Option("--json", "print the chain as JSON"),
    ...askingOptions(),
  ],
});

await program.run(async ({ options, operands }) => {
  const [first, visit] = [onlyTarget(operands), visitOf(options)];
  const hops: object[] = [];

  async function onHop({ target, report, isLast }: Hop): Promise<void> {
    const host = formatTarget(target);
    const address = options.numeric ? undefined : parseAddress(target.host);
    const found = address && (await reverseNames([address])).get(address);
    const name = found?.confirmed ? printableBytes(found.name) : undefined;
    const { stratum, offset = null, rootDistance, referenceId: refid } = report;
    hops.push({ host, name: name ?? null, stratum, offset, rootDistance, refid });
    if (!options.json) print(hopLine(name ?? host, report, isLast));
  }

  const failure = await followChain(first, {
    visit,
    maxHosts: options.maxHosts,
    read: (endpoints) => glanceAt(endpoints, visit, readReport),
    onHop,
  });
  if (options.json)
    print(`${toJson({ schema: 1, ok: !failure, hops, failure: failure?.message ?? null })}\n`);
  else if (failure) program.warn(failure.message);
  return failure ? 1 : 0;
});
