// Builds the `commands` of each apps/*/package.json: a launcher in dist/bin, and bundles in dist/lib.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.js";
import { buildLibraries } from "./libraries.js";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const manifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
const { version } = manifest(root);

const commands = readdirSync(join(root, "apps")).flatMap((app) => {
  const resolveDir = join(root, "apps", app);
  return Object.entries(manifest(resolveDir).commands).map(([name, file]) => [
    name,
    { path: `./${file}`, resolveDir },
  ]);
});

rmSync(dist, { recursive: true, force: true });
for (const folder of ["bin", "lib"]) mkdirSync(join(dist, folder), { recursive: true });
writeFileSync(join(dist, "package.json"), '{ "type": "commonjs" }\n');

const launcher = readFileSync(join(import.meta.dirname, "launcher.cjs"), "utf8");
for (const [name] of commands)
  writeFileSync(join(dist, "bin", name), launcher.replace("BUNDLE", name), { mode: 0o755 });

// The loop also visits the parts that it adds.
const entries = new Map(commands);
for (const [name, entry] of entries) {
  for (const part of await bundle(join(dist, "lib"), name, entry, version)) entries.set(...part);
}
await buildLibraries(root);
