import { statSync, writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import {
  durationOption,
  getTerminalWidth,
  isTerminal,
  Option,
  Program,
  print,
  printError,
  STDERR,
  UsageError,
} from "@ntpkit/command-line";
import { RUNTIME } from "@ntpkit/system";
import { describeError, InputError, toJson } from "@ntpkit/text";
import { buildReport } from "./build-report.js";
import type { Report } from "./model.js";
import { type History, type InputFile, listFiles, readHistory } from "./read-files.js";
import { formatSummary } from "./summary.js";
import { type Moment, timeOption } from "./time-option.js";

interface Options {
  readonly since?: Moment;
  readonly until?: Moment;
  readonly maxOffset?: number;
  readonly html?: string;
  readonly json?: boolean;
}

/** As doctor's, which are those of a Nagios plugin. */
const STATUS = { within: 0, partlyUnknown: 1, breached: 2, failed: 3 };
const DEFAULT_WIDTH = 80;
const MAX_WIDTH = 120;
/** Less than this is read before anyone could see the progress. */
const MIN_PROGRESS_BYTES = 1 << 20;

const program = new Program<Options>({
  name: "ntpkit report",
  summary: "Show how the clock has been, from a daemon's statistics files.",
  operands: "[path...]",
  operandCompletion: "file",
  failureStatus: STATUS.failed,
  options: [
    new Option("--since <when>", "start at this date in UTC, or this long ago: 2026-11-01, 30d").argParser(
      timeOption,
    ),
    new Option("--until <when>", "stop just before this date, or this long ago").argParser(timeOption),
    new Option(
      "--max-offset <time>",
      "check the offset against this bound, and set the exit status",
    ).argParser(durationOption),
    new Option("--html <file>", "also write a page with charts, which needs no network").completeWith("file"),
    new Option("--json", "print the figures as JSON"),
  ],
});

async function readWithProgress(files: readonly InputFile[], { since, until }: Options): Promise<History> {
  // Every line is garbage at once, and V8 would answer that by growing its young generation by 30 MB or more.
  if (RUNTIME === "Node.js") setFlagsFromString("--semi-space-growth-factor=1");
  const total = files.reduce((sum, { size }) => sum + size, 0);
  const hasProgress = total >= MIN_PROGRESS_BYTES && isTerminal(STDERR);
  let [done, shown] = [0, ""];
  const period = { start: since?.time ?? 0, end: until?.time ?? Number.POSITIVE_INFINITY };
  try {
    return await readHistory(files, period, (bytes) => {
      done += bytes;
      const text = `Reading: ${Math.min(100, Math.floor((100 * done) / total))}%`;
      if (!hasProgress || text === shown) return;
      shown = text;
      printError(`\r${text}`);
    });
  } finally {
    if (shown) printError(`\r${" ".repeat(shown.length)}\r`);
  }
}

async function writePage(file: string, report: Report): Promise<void> {
  const { renderPage } = await import("./page/render.js");
  const page = renderPage(report);
  try {
    writeFileSync(file, page);
  } catch (error) {
    throw new InputError([{ file, message: `cannot be written: ${describeError(error)}` }]);
  }
}

/** `--html loopstats*` takes the first of the files for the page's name. */
async function refuseStatisticsFile(file: string): Promise<void> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return;
  const { files } = await readHistory(
    [{ path: file, size: 0, isOptional: true }],
    { start: 0, end: 0 },
    () => {},
  );
  if (files.length > 0) throw new UsageError(`--html would overwrite the statistics in ${file}`);
}

function findStatus({ bound }: Report): number {
  if (!bound) return STATUS.within;
  if (bound.breaches.length > 0) return STATUS.breached;
  return bound.unknown > 0 ? STATUS.partlyUnknown : STATUS.within;
}

await program.run(async ({ options, operands }) => {
  const { since, until, maxOffset } = options;
  if (since && until && since.time >= until.time) throw new UsageError("--since must be before --until");
  if (options.html !== undefined) await refuseStatisticsFile(options.html);
  const host = operands.length === 0 ? (await import("./host-files.js")).findHostFolders() : undefined;
  const history = await readWithProgress(listFiles(host?.folders ?? operands), options);
  if (host && history.files.every(({ kinds }) => kinds.length === 0))
    throw new Error(`this host has no statistics files. Name their folder, or turn them on.\n${host.advice}`);

  // A question about the present runs until now, so that a daemon that has stopped leaves a gap.
  const now = Math.max(Date.now() / 1000, history.extent.end + 0.001);
  const defaultEnd = host || since?.isRelative ? now : undefined;
  const end = until ? Math.min(until.time, now) : defaultEnd;
  const report = buildReport(history, { since: since?.time, until: end, maxOffset });

  const { charts: _, ...figures } = report;
  if (options.json) print(`${toJson({ schema: 1, ...figures })}\n`);
  else print(formatSummary(report, Math.min(getTerminalWidth() ?? DEFAULT_WIDTH, MAX_WIDTH)));
  if (options.html !== undefined) await writePage(options.html, report);
  return findStatus(report);
});
