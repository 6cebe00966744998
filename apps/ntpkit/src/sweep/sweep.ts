import {
  addedInMinorVersion,
  allowLocalOption,
  collect,
  getAddressFamily,
  integerOption,
  isTerminal,
  Option,
  Program,
  STDOUT,
  UsageError,
} from "@ntpkit/command-line";
import { BatchConsole } from "@ntpkit/interpreter";
import { mapConcurrently } from "@ntpkit/ntp-client";
import { formatTarget, type Target } from "@ntpkit/packet";
import { toJson } from "@ntpkit/text";
import { readHostList } from "../host-list.js";
import { parseListedHost } from "../listed-host.js";
import type { QueryFlags } from "../query-flags.js";
import { createQueryFlags, enlargeThreadPool, toQueryOptions } from "../query-flags.js";
import { compareHosts } from "./compare.js";
import { measureHost } from "./measure.js";
import { formatCsv, formatTable } from "./rows.js";
import { isEmptyAddress, MAX_SUBNET_SIZE, parseSweptSubnet, type SweptSubnet } from "./subnet.js";

interface Options extends QueryFlags {
  readonly file?: readonly string[];
  readonly concurrency: number;
  readonly json?: boolean;
  readonly csv?: boolean;
  readonly allowLocal?: boolean;
}

const BAR_WIDTH = 30;

const program = new Program<Options>({
  name: "ntpkit sweep",
  summary: `Check many hosts at once, or those that answer in a subnet of up to ${MAX_SUBNET_SIZE} addresses. Exits 0 if all are synchronised, and 1 otherwise.`,
  operands: "[host[:port] | address/bits[:port] ...]",
  operandCompletion: "host",
  options: [
    new Option(
      "-f, --file <file>",
      "read hosts and subnets from this file, or with - from standard input; may be repeated",
    )
      .completeWith("file")
      .argParser(collect),
    new Option("-j, --concurrency <n>", "how many hosts to query at a time")
      .argParser(integerOption(1, 10_000))
      .default(256),
    new Option("--json", "print JSON").conflicts("csv"),
    new Option("--csv", "print CSV"),
    ...addedInMinorVersion(2, allowLocalOption()),
    ...createQueryFlags(),
  ],
});

const parseEntry = (text: string): Target | SweptSubnet =>
  text.includes("/") ? parseSweptSubnet(text) : parseListedHost(text);

await program.run(async ({ options, operands }) => {
  const entries = [
    ...operands.map(parseEntry),
    ...(options.file ?? []).flatMap((file) => readHostList(file, parseEntry)),
  ];
  const named = new Set(entries.flatMap((entry) => ("targets" in entry ? [] : formatTarget(entry))));
  const subnets = new Map(entries.flatMap((entry) => ("targets" in entry ? [[entry.name, entry]] : [])));
  const targets = [
    ...new Map(
      entries
        .flatMap((entry) => ("targets" in entry ? entry.targets : entry))
        .map((target) => [formatTarget(target), target]),
    ),
  ];
  const onlyFamily = getAddressFamily(options);
  for (const { name, family } of subnets.values())
    if (onlyFamily && family !== onlyFamily)
      throw new UsageError(`${name} is an IPv${family} subnet; leave out -${onlyFamily}`);
  if (targets.length === 0)
    throw new UsageError("no hosts to check; list them on the command line, or in a file with -f");
  const queryOptions = toQueryOptions(options);
  const console = new BatchConsole();
  let done = 0;
  enlargeThreadPool();
  const measurements = await mapConcurrently(targets, options.concurrency, async ([, target]) => {
    const measurement = await measureHost(target, queryOptions, options);
    done += 1;
    console.progress(
      `${"█".repeat((BAR_WIDTH * done) / targets.length).padEnd(BAR_WIDTH, "░")} ${done} of ${targets.length}`,
    );
    return measurement;
  });
  const found = measurements.filter(
    ({ row, failure }) => !failure || !isEmptyAddress(failure) || named.has(row.host),
  );
  const { rows, warning } = compareHosts(found);
  const answering = new Set(
    found.flatMap(({ row, failure }) =>
      failure && (isEmptyAddress(failure) || failure.code === "unreachable") ? [] : row.host,
    ),
  );
  const counts = [...subnets.values()].map(({ name, targets }) => ({
    subnet: name,
    addresses: targets.length,
    answered: targets.filter((target) => answering.has(formatTarget(target))).length,
  }));
  const ok =
    rows.every(({ state }) => state === "synchronised") && counts.every(({ answered }) => answered > 0);
  const width = (isTerminal(STDOUT) && process.stdout.columns) || Number.POSITIVE_INFINITY;
  if (options.json) console.print(`${toJson({ schema: 1, ok, hosts: rows, subnets: counts })}\n`);
  else if (options.csv) console.print(formatCsv(rows));
  else if (rows.length > 0) console.print(formatTable(rows, width));
  for (const { subnet, addresses, answered } of counts) {
    if (answered === 0) program.warn(`no address in ${subnet} answered`);
    else if (!options.json && !options.csv)
      console.print(`${subnet}: ${answered} of ${addresses} answered\n`);
  }
  if (warning) program.warn(warning);
  return ok ? 0 : 1;
});
