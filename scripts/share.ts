// Builds dist/share, laid out as /usr/share: manual pages and completions, from the built commands' own
// tables and the manuals beside their source.
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { compileFunction } from "node:vm";
import { build } from "esbuild";
import type { Manuals } from "../packages/command-line/src/manual.js";
import { bash, fish, zsh } from "./share/completions.js";
import type { DocumentedProgram, FileManual, ProgramDescription } from "./share/description.js";
import { commandPage, filePage, pageName } from "./share/manual-pages.js";
import { sourceTime } from "./source-date.js";

const root = join(import.meta.dirname, "..");

interface AllManuals {
  readonly commands: Manuals;
  readonly files: readonly FileManual[];
}

function sourceDate(): string | undefined {
  const seconds = sourceTime();
  return seconds === undefined ? undefined : new Date(seconds * 1000).toISOString().slice(0, 10);
}

async function loadManuals(): Promise<AllManuals> {
  const apps = readdirSync(join(root, "apps"), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);
  const contents = `
    ${apps.map((app, index) => `import { MANUALS as app${index} } from "./apps/${app}/src/manual.js";`).join("\n")}
    import { CONFIG_MANUAL } from "./packages/config/src/manual/page.js";
    import { KEYS_MANUAL } from "./packages/symmetric/src/manual.js";
    export const commands = { ${apps.map((_, index) => `...app${index}`).join(", ")} };
    export const files = [CONFIG_MANUAL, KEYS_MANUAL];`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    format: "cjs",
    platform: "node",
    write: false,
    logLevel: "error",
  });
  const module = { exports: {} as AllManuals };
  compileFunction(outputFiles[0]?.text ?? "", ["module", "require"])(module, createRequire(import.meta.url));
  return module.exports;
}

export async function buildShare(dist: string, names: readonly string[], version: string): Promise<void> {
  const manuals = await loadManuals();
  /** Returns the command, followed by its subcommands. */
  async function describe(
    name: string,
    ...words: string[]
  ): Promise<[DocumentedProgram, ...DocumentedProgram[]]> {
    const hook = join(import.meta.dirname, "describe.cjs");
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ["-r", hook, join(dist, "bin", name), ...words, "--help"],
      { env: {} },
    );
    const program = JSON.parse(stdout) as ProgramDescription;
    const manual = manuals.commands[program.name];
    if (!manual) throw new Error(`${program.name} needs an entry in its app's src/manual.ts`);
    const own = program.commands.filter((command) => !names.includes(command.name));
    const subcommands = await Promise.all(own.map((command) => describe(name, command.name)));
    return [{ ...program, manual, word: words[0] ?? name }, ...subcommands.flat()];
  }
  function write(path: string, text: string): void {
    mkdirSync(dirname(join(dist, "share", path)), { recursive: true });
    writeFileSync(join(dist, "share", path), text);
  }

  const edition = { version, date: sourceDate() };
  const families = await Promise.all(names.toSorted().map((name) => describe(name)));
  for (const [program, ...subcommands] of families) {
    // ntpkit also runs each of the other commands.
    const others = families.map(([each]) => each).filter((each) => each !== program);
    const runnable = program.name === "ntpkit" ? [...subcommands, ...others] : subcommands;
    write(`bash-completion/completions/${program.name}`, bash(program, runnable));
    write(`zsh/site-functions/_${program.name}`, zsh(program, runnable));
    write(`fish/vendor_completions.d/${program.name}.fish`, fish(program, runnable));
    write(`man/man1/${pageName(program)}.1`, commandPage(program, runnable, edition));
    for (const each of subcommands) write(`man/man1/${pageName(each)}.1`, commandPage(each, [], edition));
  }
  for (const manual of manuals.files) write(`man/man5/${manual.name}.5`, filePage(manual, edition));
}
