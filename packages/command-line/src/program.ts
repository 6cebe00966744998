import { exitNow, exitOnSignals, hasPendingDnsLookup } from "@ntpkit/system";
import { describeFailure, describeInternalError, printable, printableLines, VERSION } from "@ntpkit/text";
import { applySettings, conflicts } from "./options/apply-settings.js";
import { type Setting, scanArguments, UsageError } from "./options/arguments.js";
import { isDebugging } from "./options/common-options.js";
import { formatHelp, type Help, type Usage } from "./options/help.js";
import { type Completion, Option } from "./options/option.js";
import { getTerminalWidth, print, printError } from "./output.js";
import { findPager, pagerEnvironment } from "./pager.js";
import { loadPresets, PresetLoadError, readDefaultPresets, savePresets } from "./presets/presets.js";

export interface ProgramSpec extends Usage {
  /** Loads the examples and groups. Only `--help` does so, which keeps them out of the start-up time. */
  readonly loadHelp?: () => Promise<{ HELP: Help }>;
  /** How the shell completes an operand. */
  readonly operandCompletion?: Completion;
  /** Whether the words after `--` are the command line of another program, for shell completion. */
  readonly runsCommand?: boolean;
  /** Loads the glossary entries for the manual page. */
  readonly glossary?: () => Promise<readonly object[]>;
  /** Whether `.ntprc` and the environment can set options. */
  readonly presets?: boolean;
  /** The exit status when the program fails. Default: 1. */
  readonly failureStatus?: number;
  /** The exit status for a wrong command line. Default: `failureStatus`. */
  readonly usageStatus?: number;
  /** Accept -V, as GNU programs do, and not classic NTP's -?. Every command accepts -h. */
  readonly gnuShortOptions?: boolean;
}

export interface Invocation<Options> {
  readonly options: Options;
  /** Every use of an option, in order, for options whose order matters. */
  readonly settings: readonly Setting[];
  /** The settings that were typed, without those from presets. */
  readonly commandLine: readonly Setting[];
  readonly operands: readonly string[];
  /** The arguments after `--`. Undefined if there is no `--`. */
  readonly trailing: readonly string[] | undefined;
}

/** From sysexits(3). Classic NTP exits with this when it cannot load a preset file. */
const EX_NOINPUT = 66;

const PRESET_OPTIONS = [
  new Option("->, --save-opts [file]", "save the options, by default in ~/.ntprc, and exit").completeWith(
    "file",
  ),
  new Option("-<, --load-opts <file>", "read options from a file").completeWith("file"),
  new Option("--no-load-opts", "do not read .ntprc"),
];

const helpOptions = (gnuShortOptions = false): Option[] => [
  new Option(
    `${gnuShortOptions ? "-V, " : ""}--version [v|c|n]`,
    "show the version and exit; with c or n, also show the licence",
  ).completeWith(["v", "c", "n"]),
  new Option(`${gnuShortOptions ? "-h" : "-?"}, --help`, "show this help and exit"),
  new Option("-!, --more-help", "show this help in a pager and exit"),
];

/** A setting in a later layer replaces earlier settings of the same option and of conflicting options. */
function mergeSettings(layers: readonly (readonly Setting[])[]): Setting[] {
  const overlaps = (a: Option, b: Option): boolean =>
    a.attributeName() === b.attributeName() || conflicts(a, b) || conflicts(b, a);
  return layers.reduce<Setting[]>(
    (earlier, layer) => [
      ...earlier.filter((old) => !layer.some(({ option }) => overlaps(old.option, option))),
      ...layer,
    ],
    [],
  );
}

/** One of the toolkit's commands: parses its options, prints its help, and sets its exit status. */
export class Program<Options extends object> {
  readonly #options: readonly Option[];
  readonly #shortAliases: Readonly<Record<string, string>>;

  constructor(private readonly spec: ProgramSpec) {
    this.#options = [
      ...spec.options,
      ...(spec.presets ? PRESET_OPTIONS : []),
      ...helpOptions(spec.gnuShortOptions),
    ];
    const hasShortH = this.#options.some(({ short }) => short === "-h");
    this.#shortAliases = { ...(hasShortH ? {} : { h: "--help" }), ...spec.shortAliases };
  }

  warn = (message: string): void => {
    for (const line of printableLines(message).split("\n")) printError(`${this.spec.name}: ${line}\n`);
  };

  /** Reports an uncaught error, just before the process exits. A daemon replaces this, to write to its log. */
  reportCrash = (error: unknown, withStack: boolean): void =>
    this.warn(describeInternalError(error, withStack));

  /** Runs `main`, whose result is the exit status. Anything thrown is printed, and gives a failure status. */
  async run(main: (invocation: Invocation<Options>) => Promise<number> | number): Promise<void> {
    // Signals have no default action in a container's first process.
    if (process.pid === 1) exitOnSignals();
    const { failureStatus = 1, usageStatus = failureStatus } = this.spec;
    let withStack = false;
    // An error that escapes from a callback is a bug, whatever its class.
    process.on("uncaughtException", (error) => {
      this.reportCrash(error, withStack);
      exitNow(failureStatus);
    });
    // Node.js would exit with status 0 if `main` waited for something that can never happen.
    const onStall = (): never => {
      throw new Error("the command stopped before it had finished");
    };
    process.once("beforeExit", onStall);
    try {
      const invocation = await this.#parse(process.argv.slice(1 + this.spec.name.split(" ").length));
      withStack = isDebugging(invocation?.options ?? {});
      process.exitCode = invocation ? await main(invocation) : 0;
    } catch (error) {
      const isUsage = error instanceof UsageError;
      const message = describeFailure(error, { withStack });
      this.warn(isUsage ? `${printable(message.replace(/\.$/, ""))}; see ${this.spec.name} --help` : message);
      if (error instanceof PresetLoadError) process.exitCode = EX_NOINPUT;
      else process.exitCode = isUsage ? usageStatus : failureStatus;
    }
    process.off("beforeExit", onStall);
    // A DNS lookup cannot be cancelled, and would delay a normal exit.
    if (hasPendingDnsLookup()) exitNow(process.exitCode);
  }

  /** Returns undefined when an option such as `--help` has been handled and `main` must not run. */
  async #parse(argv: readonly string[]): Promise<Invocation<Options> | undefined> {
    const {
      settings: commandLine,
      operands,
      trailing,
    } = scanArguments(this.#options, argv, this.#shortAliases);
    const given = (long: string): Setting[] => commandLine.filter(({ option }) => option.long === long);
    const [version] = given("--version");
    if (version) return this.#showVersion(version.value);
    if (given("--help")[0]) return this.#showHelp(false);
    if (given("--more-help")[0]) return this.#showHelp(true);

    const scope = { program: this.spec.name, options: this.spec.options, warn: this.warn };
    const typed = commandLine.filter(({ option }) => this.spec.options.includes(option));
    const settings = mergeSettings([
      ...(this.spec.presets ? readDefaultPresets(scope, !given("--no-load-opts")[0]) : []),
      ...given("--load-opts").map(({ value = "" }) => loadPresets(value, scope)),
      typed,
    ]);
    const options = applySettings(this.spec.options, settings) as Options;

    const [save] = given("--save-opts");
    if (!save) return { options, settings, commandLine: typed, operands, trailing };
    if (operands[0] !== undefined)
      throw new UsageError(
        "--save-opts saves only options, not operands; to name the file, use --save-opts=FILE",
      );
    this.warn(`saved the options in ${savePresets(this.spec.name, settings, save.value)}`);
    return undefined;
  }

  #showVersion(detail = "v"): undefined {
    if (!/^[vcn]/i.test(detail)) throw new UsageError("--version takes v, c or n");
    const licence = /^v/i.test(detail) ? "" : "Copyright (c) 2026 The ntpkit contributors. MIT licence.\n";
    print(`${this.spec.name} ${VERSION} (ntpkit)\n${licence}`);
  }

  async #showHelp(paged: boolean): Promise<undefined> {
    const usage = { ...this.spec, options: this.#options, shortAliases: this.#shortAliases };
    const help = (await this.spec.loadHelp?.())?.HELP;
    // The build installs this hook to generate the manual pages and shell completions.
    const describeHook = Reflect.get(globalThis, Symbol.for("ntpkit.describe"));
    describeHook?.({ ...usage, help, glossary: await this.spec.glossary?.() });
    const text = formatHelp(usage, help, getTerminalWidth());
    const command = paged && process.stdout.isTTY && findPager();
    if (command) {
      const { spawnSync } = process.getBuiltinModule("node:child_process");
      const pager = spawnSync(command, {
        env: pagerEnvironment(),
        shell: true,
        input: text,
        stdio: ["pipe", "inherit", "inherit"],
      });
      if (pager.status === 0) return;
    }
    print(text);
  }
}
