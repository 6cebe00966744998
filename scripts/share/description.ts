// What the manual pages and the completions are made from.
import type { Manual } from "../../packages/command-line/src/manual.js";
import type { Help } from "../../packages/command-line/src/options/help.js";
import type { Completion as OptionCompletion } from "../../packages/command-line/src/options/option.js";

/** A kind of thing that the shell can list, such as "file", or a list of words. */
export type Completion = Exclude<OptionCompletion, () => unknown>;

export interface OptionDescription {
  readonly short?: string;
  readonly long?: string;
  /** Other short names. */
  readonly aliases: readonly string[];
  readonly description: string;
  /** The name of its value, if it takes one. */
  readonly value?: string;
  /** Whether the value must be given. */
  readonly required: boolean;
  readonly choices?: readonly string[];
  readonly offer?: Completion;
  readonly defaultValue?: unknown;
}

/** A command of ntpq or ntpdc. */
export interface CommandDescription {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly params?: readonly { name: string; optional?: boolean; repeats?: boolean }[];
  readonly summary: string;
}

export interface GlossaryEntry {
  readonly name: string;
  readonly kind: string;
  readonly meaning: string;
  readonly unit?: string;
  readonly healthy?: string;
}

/** What scripts/describe.cjs prints for a built command. */
export interface ProgramDescription {
  readonly name: string;
  readonly operands: string;
  readonly operandCompletion?: Completion;
  readonly options: readonly OptionDescription[];
  readonly table: readonly CommandDescription[];
  readonly commands: readonly { name: string }[];
  readonly help?: Help;
  readonly glossary?: readonly GlossaryEntry[];
  readonly presets?: boolean;
  readonly runsCommand?: boolean;
}

export interface DocumentedProgram extends ProgramDescription {
  readonly manual: Manual;
  /** The word that selects it as a subcommand: "doctor" for "ntpkit doctor". */
  readonly word: string;
}

export interface DirectiveEntry {
  readonly syntax?: string;
  readonly text: string;
  readonly words?: Readonly<Record<string, DirectiveEntry>>;
}

/** The manual of a file format, in section 5. */
export interface FileManual extends Omit<Manual, "statuses"> {
  readonly name: string;
  readonly sections: readonly {
    readonly title: string;
    readonly text?: readonly string[];
    readonly entries?: Readonly<Record<string, DirectiveEntry>>;
  }[];
}

/** The version and date in a page's footer. */
export interface Edition {
  readonly version: string;
  readonly date: string | undefined;
}
