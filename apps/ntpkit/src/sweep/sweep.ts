import {
  addedInMinorVersion,
  allowLocalOption,
  collect,
  integerOption,
  isTerminal,
  Option,
  Program,
  STDOUT,
  UsageError,
} from "@ntpkit/command-line";
import { BatchConsole } from "@ntpkit/interpreter";
import { mapConcurrently } from "@ntpkit/ntp-client";
import { formatTarget } from "@ntpkit/packet";
import { toJson } from "@ntpkit/text";
import { readHostList } from "../host-list.js";
import { parseListedHost } from "../listed-host.js";
import type { QueryFlags } from "../query-flags.js";
import { createQueryFlags, enlargeThreadPool, toQueryOptions } from "../query-flags.js";
import { compareHosts } from "./compare.js";
import { measureHost } from "./measure.js";
import { formatCsv, formatTable } from "./rows.js";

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
  summary: "Check many hosts at once. Exits 0 if all are synchronised, and 1 otherwise.",
  operands: "[host[:port] ...]",
  operandCompletion: "host",
  options: [
    new Option(
      "-f, --file <file>",
      "read hosts from this file, or with - from standard input; may be repeated",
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

await program.run(async ({ options, operands }) => {
  const named = [
    ...operands.map(parseListedHost),
    ...(options.file ?? []).flatMap((file) => readHostList(file, parseListedHost)),
  ];
  const targets = [...new Map(named.map((target) => [formatTarget(target), target]))];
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
  const { rows, warning } = compareHosts(measurements);
  const ok = rows.every(({ state }) => state === "synchronised");
  const width = (isTerminal(STDOUT) && process.stdout.columns) || Number.POSITIVE_INFINITY;
  if (options.json) console.print(`${toJson({ schema: 1, ok, hosts: rows })}\n`);
  else console.print(options.csv ? formatCsv(rows) : formatTable(rows, width));
  if (warning) program.warn(warning);
  return ok ? 0 : 1;
});
