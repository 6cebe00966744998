// Builds dist: the `commands` and `threads` of each apps/*/package.json, the libraries, and dist/share.
// With --watch, it then rebuilds the commands whenever a source file changes.
import { mkdirSync, readdirSync, readFileSync, rmSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.js";
import { buildLibraries } from "./libraries.js";
import { collectLicences } from "./licences.js";
import { bundleReportPage } from "./report-page.js";
import { buildShare } from "./share.js";

interface Manifest {
  readonly version: string;
  /** Each name, with its source file. */
  readonly commands?: Readonly<Record<string, string>>;
  readonly threads?: Readonly<Record<string, string>>;
}

interface EntryPoint {
  readonly name: string;
  readonly entryFile: string;
}

const ROOT = join(import.meta.dirname, "..");
const DIST = join(ROOT, "dist");
/** An editor may write several files for one save. */
const WATCH_DELAY_MS = 100;

const readManifest = (directory: string): Manifest =>
  JSON.parse(readFileSync(join(directory, "package.json"), "utf8")) as Manifest;

const listDirectories = (group: string): string[] =>
  readdirSync(join(ROOT, group), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => join(ROOT, group, name));

function findEntryPoints(field: "commands" | "threads"): EntryPoint[] {
  return listDirectories("apps").flatMap((app) =>
    Object.entries(readManifest(app)[field] ?? {}).map(([name, file]) => ({
      name,
      entryFile: join(app, file),
    })),
  );
}

/** The launcher loads this if a command fails to load. */
const ERROR_REPORTER = {
  name: "internal-error",
  entryFile: join(ROOT, "packages/text/src/internal-error.ts"),
};

const { version } = readManifest(ROOT);
const commands = findEntryPoints("commands");
const threads = findEntryPoints("threads");

async function buildCommands(): Promise<void> {
  const template = readFileSync(join(import.meta.dirname, "launcher.cjs"), "utf8");
  const launcher = (name: string): string => template.replace("ENTRY_CHUNK", `${name}.js`);
  for (const { name } of commands) writeFileSync(join(DIST, "bin", name), launcher(name), { mode: 0o755 });
  for (const { name } of threads) writeFileSync(join(DIST, "lib", `${name}.cjs`), launcher(name));
  const page = await bundleReportPage();
  const constants = { NTPKIT_VERSION: version, ...page.constants };
  const inputs = await Promise.all(
    [...commands, ...threads, ERROR_REPORTER].map((entry) =>
      bundle({ ...entry, outDirectory: join(DIST, "lib"), constants }),
    ),
  );
  writeFileSync(join(DIST, "LICENSES.txt"), collectLicences([...inputs.flat(), ...page.inputs]));
}

function rebuildOnChange(): void {
  let timer: NodeJS.Timeout | undefined;
  let lastBuild = Promise.resolve();
  const rebuild = (): void => {
    lastBuild = lastBuild.then(buildCommands).then(
      () => console.log("Rebuilt dist/bin."),
      () => console.log("The build failed."),
    );
  };
  for (const directory of ["apps", "packages"].flatMap(listDirectories)) {
    watch(join(directory, "src"), { recursive: true }, () => {
      clearTimeout(timer);
      timer = setTimeout(rebuild, WATCH_DELAY_MS);
    });
  }
  console.log("Watching for changes. Run the commands in dist/bin.");
}

rmSync(DIST, { recursive: true, force: true });
for (const directory of ["bin", "lib"]) mkdirSync(join(DIST, directory), { recursive: true });
writeFileSync(join(DIST, "package.json"), '{ "type": "commonjs" }\n');

const commandNames = commands.map(({ name }) => name);
await Promise.all([
  buildCommands().then(() => buildShare(DIST, commandNames, version)),
  buildLibraries(ROOT, version),
]);
if (process.argv.includes("--watch")) rebuildOnChange();
