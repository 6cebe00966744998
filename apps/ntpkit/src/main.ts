import { readdirSync } from "node:fs";
import { join } from "node:path";
import { formatSuggestions, Program, UsageError } from "@ntpkit/command-line";
import { nearestWords } from "@ntpkit/text";

/** Each is a program of its own, and loads only what it needs. */
const SUBCOMMANDS: Readonly<Record<string, { summary: string; run(): Promise<unknown> }>> = {
  watch: { summary: "Show daemons on a live dashboard", run: () => import("./watch/watch.js") },
  doctor: {
    summary: "Check whether a clock can be trusted, and suggest fixes",
    run: () => import("./doctor/doctor.js"),
  },
  trace: {
    summary: "Follow a daemon's sources back to the reference clock",
    run: () => import("./trace.js"),
  },
  sweep: { summary: "Check many hosts at once", run: () => import("./sweep/sweep.js") },
  report: {
    summary: "Show how the clock has been, from the statistics files",
    run: () => import("./report/report.js"),
  },
  exporter: { summary: "Serve metrics for Prometheus", run: () => import("./exporter/exporter.js") },
  migrate: {
    summary: "Translate chrony's or timesyncd's configuration into ntp.conf",
    run: () => import("./migrate/migrate.js"),
  },
  demo: {
    summary: "Demonstrate ntp-keygen, ntpd, ntp-wait and ntpq, on loopback only",
    run: () => import("./demo/demo.js"),
  },
};

const program = new Program({
  name: "ntpkit",
  summary: "The NTP administrator's toolkit.",
  operands: "<command>",
  options: [],
  commands: Object.entries(SUBCOMMANDS).map(([name, { summary }]) => ({ name, summary })),
  notes:
    'It also runs the toolkit\'s other commands, as in "ntpkit ntpq -p". Run "ntpkit COMMAND --help" for a command\'s options.',
});

// `ntpkit help doctor` is `ntpkit doctor --help`.
if (process.argv[2] === "help") process.argv.splice(2, 2, ...process.argv.slice(3, 4), "--help");

const binDirectory = join(import.meta.dirname, "..", "bin");
const listToolkitCommands = (): string[] => readdirSync(binDirectory).filter((name) => name !== "ntpkit");

/** A command such as ntpq runs in this process, as if it had been started by its own name. */
function findToolkitCommand(name: string | undefined): { run(): unknown } | undefined {
  if (name === undefined || !listToolkitCommands().includes(name)) return undefined;
  const launcher = join(binDirectory, name);
  return {
    run: () => {
      process.argv.splice(1, 2, launcher);
      return process.getBuiltinModule("node:module").createRequire(launcher)(launcher);
    },
  };
}

function describeUnknownCommand(word: string): string {
  const names = [...Object.keys(SUBCOMMANDS), ...listToolkitCommands()];
  const nearest = nearestWords(word, names);
  // "doc" and "keygen" are parts of names, and too far from them to be misspellings.
  const containing = names.filter((name) => word.length > 2 && name.includes(word));
  return `unknown command "${word}"${formatSuggestions(nearest.length > 0 ? nearest : containing)}`;
}

const subcommand =
  Object.entries(SUBCOMMANDS).find(([name]) => name === process.argv[2])?.[1] ??
  findToolkitCommand(process.argv[2]);

// The options after an unknown command were meant for that command, so they must not hide the error.
if (!subcommand && !process.argv[2]?.startsWith("-")) process.argv.splice(3);

await (subcommand?.run() ??
  program.run(({ operands: [command] }) => {
    throw new UsageError(
      command === undefined ? "give a command, such as doctor" : describeUnknownCommand(command),
    );
  }));
