// Bundles the `commands` of each apps/*/package.json into dist/bin. Shared code goes to dist/lib, where
// what is imported on demand (Ink above all) stays in chunks that one-shot commands never read.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const manifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

const entryPoints = readdirSync(join(root, "apps")).flatMap((app) => {
  const folder = join(root, "apps", app);
  return Object.entries(manifest(folder).commands).map(([name, file]) => ({
    in: join(folder, file),
    out: name,
  }));
});

// Ink stops drawing when CI is set, but we load it only for a terminal. Its debugger is never used.
const replacements = { "is-in-ci": "export default false", "react-devtools-core": "export default {}" };
const replace = {
  name: "replace",
  setup(bundler) {
    const filter = new RegExp(`^(${Object.keys(replacements).join("|")})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: "replaced" }));
    bundler.onLoad({ filter, namespace: "replaced" }, ({ path }) => ({ contents: replacements[path] }));
  },
};

const { outputFiles } = await build({
  entryPoints,
  outdir: dist,
  entryNames: "bin/[name]",
  chunkNames: "lib/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  jsx: "automatic",
  define: { "process.env.NODE_ENV": '"production"', NTPKIT_VERSION: JSON.stringify(manifest(root).version) },
  // Bundled CommonJS dependencies call require() for Node.js's own modules.
  banner: { js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);' },
  plugins: [replace],
  write: false,
  logLevel: "warning",
});

rmSync(dist, { recursive: true, force: true });
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  if (dirname(path) === join(dist, "bin")) {
    writeFileSync(path.replace(/\.js$/, ""), `#!/usr/bin/env node\n${text}`, { mode: 0o755 });
  } else {
    writeFileSync(path, text);
  }
}
writeFileSync(join(dist, "package.json"), '{ "type": "module" }\n');
