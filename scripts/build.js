// Builds dist: the `commands` and `threads` of each apps/*/package.json, the libraries, and dist/share.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.js";
import { buildLibraries } from "./libraries.js";
import { licencesOf } from "./licences.js";
import { buildShare } from "./share.js";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const manifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
const { version } = manifest(root);

const declared = (field) =>
  readdirSync(join(root, "apps")).flatMap((app) => {
    const resolveDir = join(root, "apps", app);
    return Object.entries(manifest(resolveDir)[field] ?? {}).map(([name, file]) => [
      name,
      { path: `./${file}`, resolveDir },
    ]);
  });
const [commands, threads] = [declared("commands"), declared("threads")];

rmSync(dist, { recursive: true, force: true });
for (const folder of ["bin", "lib"]) mkdirSync(join(dist, folder), { recursive: true });
writeFileSync(join(dist, "package.json"), '{ "type": "commonjs" }\n');

const launcher = readFileSync(join(import.meta.dirname, "launcher.cjs"), "utf8");
for (const [name] of commands)
  writeFileSync(join(dist, "bin", name), launcher.replace("BUNDLE", name), { mode: 0o755 });

for (const [name] of threads)
  writeFileSync(join(dist, "lib", `${name}.cjs`), launcher.replace("BUNDLE", name));

// The loop also visits the parts that it adds.
const entries = new Map([...commands, ...threads]);
const bundled = [];
for (const [name, entry] of entries) {
  const { parts, files } = await bundle(join(dist, "lib"), name, entry, version);
  for (const part of parts) entries.set(...part);
  bundled.push(...files);
}
writeFileSync(join(dist, "LICENSES.txt"), licencesOf(bundled));
await Promise.all([
  buildShare(
    dist,
    commands.map(([name]) => name),
    version,
  ),
  buildLibraries(root),
]);
