// Builds dist/share, laid out as /usr/share: manual pages and completions, from the built commands' own tables.
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { bash, fish, zsh } from "./completions.js";
import { manualPage, pageName } from "./manual-pages.js";

export async function buildShare(dist, names, version) {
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
    const parts = await Promise.all(program.commands.map((command) => describe(name, command.name)));
    return [program, ...parts.flat()];
  }
  function write(path, text) {
    mkdirSync(dirname(join(dist, "share", path)), { recursive: true });
    writeFileSync(join(dist, "share", path), text);
  }

  const families = await Promise.all(names.map((name) => describe(name)));
  for (const [program, ...parts] of families) {
    write(`bash-completion/completions/${program.name}`, bash(program, parts));
    write(`zsh/site-functions/_${program.name}`, zsh(program, parts));
    write(`fish/vendor_completions.d/${program.name}.fish`, fish(program, parts));
  }
  for (const program of families.flat())
    write(`man/man1/${pageName(program)}.1`, manualPage(program, families.flat(), version));
}
