// Builds dist/share, laid out as /usr/share: manual pages and completions, from the built commands' own
// tables and the manuals beside their source.
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { compileFunction } from "node:vm";
import { build } from "esbuild";
import { bash, fish, zsh } from "./completions.js";
import { commandPage, filePage, pageName } from "./manual-pages.js";
import { sourceTime } from "./source-date.js";

const root = join(import.meta.dirname, "..");

function dateOfSource() {
  const seconds = sourceTime();
  return seconds === undefined ? undefined : new Date(seconds * 1000).toISOString().slice(0, 10);
}

async function loadManuals() {
  const apps = readdirSync(join(root, "apps"));
  const contents = `
    ${apps.map((app, index) => `import { MANUALS as app${index} } from "./apps/${app}/src/manual.js";`).join("\n")}
    import { CONFIG_MANUAL } from "./packages/config/src/manual/page.js";
    import { KEYS_MANUAL } from "./packages/symmetric/src/manual.js";
    export const ofCommands = { ${apps.map((_, index) => `...app${index}`).join(", ")} };
    export const ofFiles = [CONFIG_MANUAL, KEYS_MANUAL];`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    format: "cjs",
    platform: "node",
    write: false,
    logLevel: "error",
  });
  const module = {};
  compileFunction(outputFiles[0].text, ["module", "require"])(module, createRequire(import.meta.url));
  return module.exports;
}

export async function buildShare(dist, names, version) {
  const manuals = await loadManuals();
  async function describe(name, ...words) {
    const hook = join(import.meta.dirname, "describe.cjs");
    const { stdout } = await promisify(execFile)(process.execPath, [
      "-r",
      hook,
      join(dist, "bin", name),
      ...words,
      "--help",
    ]);
    const program = JSON.parse(stdout);
    const manual = manuals.ofCommands[program.name];
    if (!manual) throw new Error(`${program.name} needs an entry in its app's src/manual.ts`);
    const own = program.commands.filter((command) => !names.includes(command.name));
    const parts = await Promise.all(own.map((command) => describe(name, command.name)));
    return [{ ...program, manual, purpose: manual.purpose, word: words[0] ?? name }, ...parts.flat()];
  }
  function write(path, text) {
    mkdirSync(dirname(join(dist, "share", path)), { recursive: true });
    writeFileSync(join(dist, "share", path), text);
  }

  const edition = { version, date: dateOfSource() };
  const families = await Promise.all(names.toSorted().map((name) => describe(name)));
  for (const [program, ...subcommands] of families) {
    // ntpkit also runs each of the other commands.
    const others = families.map(([each]) => each).filter((each) => each !== program);
    const parts = program.name === "ntpkit" ? [...subcommands, ...others] : subcommands;
    write(`bash-completion/completions/${program.name}`, bash(program, parts));
    write(`zsh/site-functions/_${program.name}`, zsh(program, parts));
    write(`fish/vendor_completions.d/${program.name}.fish`, fish(program, parts));
    write(`man/man1/${pageName(program)}.1`, commandPage(program, parts, edition));
    for (const each of subcommands) write(`man/man1/${pageName(each)}.1`, commandPage(each, [], edition));
  }
  for (const manual of manuals.ofFiles) write(`man/man5/${manual.name}.5`, filePage(manual, edition));
}
