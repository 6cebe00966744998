// Builds what programs import. Each entry is a whole ES module and a whole CommonJS one, with types.
// The "module" condition in package.json gives a bundler the ES one even for a `require`.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { build } from "esbuild";

/** `twins` have classes or state, which a program that both imports and requires must get only once. */
const ENTRIES = {
  index: { source: "index", twins: true },
  "time-sync": { source: "time-sync/index", twins: true },
  handler: { source: "handler" },
  keys: { source: "keys/index" },
  browser: { source: "browser", platform: "browser", defaultExport: "Ntp" },
  packet: { source: "codecs/packet", platform: "browser" },
  mode6: { source: "codecs/mode6", platform: "browser" },
  mode7: { source: "codecs/mode7", platform: "browser" },
};

/**
 * An entry that gives the exports of its twin in the other format, if that was loaded first. A second
 * load in one format is a test's reset or another copy of the package, and starts afresh.
 */
const twinEntry = (path, names, id, format) => `
  import * as own from ${JSON.stringify(path)};
  const loaded = (globalThis[Symbol.for(${JSON.stringify(id)})] ??= {});
  loaded.${format} = loaded.${format} ? own : (loaded.${format === "esm" ? "cjs" : "esm"} ?? own);
  export const { ${names} } = loaded.${format};`;

/** koffi is looked for from here. A bundler that makes CommonJS of an ES module leaves `import.meta` empty. */
const OWN_LOCATION = {
  define: { "import.meta.url": "ownLocation" },
  banner: { js: "let ownLocation;\ntry { ownLocation = import.meta.url ?? __filename; } catch {}" },
};

/** A consumer has no workspace packages, so the declarations name each other by path. */
function buildTypes(root) {
  execFileSync(
    process.execPath,
    [join(root, "node_modules/typescript/bin/tsc"), "-p", join(root, "tsconfig.types.json")],
    { stdio: "inherit" },
  );
  const types = join(root, "dist", "types");
  for (const name of readdirSync(types, { recursive: true }).filter((each) => each.endsWith(".d.ts"))) {
    const file = join(types, name);
    const up = relative(dirname(file), types).replaceAll(sep, "/");
    writeFileSync(
      file,
      readFileSync(file, "utf8").replace(/"@ntpkit\/([\w-]+)"/g, `"${up}/$1/src/index.js"`),
    );
  }
}

export async function buildLibraries(root) {
  const out = (name) => join(root, "dist", name);
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  buildTypes(root);
  for (const [name, { source, twins, platform = "node", defaultExport }] of Object.entries(ENTRIES)) {
    const path = `./packages/public-api/src/${source}.ts`;
    const common = {
      absWorkingDir: root,
      bundle: true,
      target: "es2022",
      external: ["node:*"],
      logLevel: "error",
    };
    const formats = {
      esm: {
        ...common,
        ...(source === "index" && OWN_LOCATION),
        format: "esm",
        platform,
        outfile: out(`${name}.mjs`),
      },
      cjs: {
        ...common,
        format: "cjs",
        platform: "node",
        define: { "import.meta.url": "__filename" },
        outfile: out(`${name}.js`),
      },
    };
    const probe =
      twins && (await build({ ...formats.esm, entryPoints: [path], write: false, metafile: true }));
    for (const [format, options] of Object.entries(formats)) {
      const names = probe && Object.values(probe.metafile.outputs)[0].exports;
      const contents = names && twinEntry(path, names, `ntpkit@${version}/${name}`, format);
      await build({
        ...options,
        ...(contents ? { stdin: { contents, resolveDir: root } } : { entryPoints: [path] }),
      });
    }
    const from = `from "./types/public-api/src/${source}.js";\n`;
    for (const suffix of ["d.ts", "d.mts"])
      writeFileSync(
        out(`${name}.${suffix}`),
        `export * ${from}${defaultExport ? `export { ${defaultExport} as default } ${from}` : ""}`,
      );
  }
}
