// Builds what programs import. Each entry is a whole ES module and a whole CommonJS one, with types.
// The "module" condition in package.json gives a bundler the ES one even for a `require`.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { type BuildOptions, build } from "esbuild";

interface Library {
  /** Its entry point in packages/public-api/src. */
  readonly source: string;
  /** Whether it has classes or state, which a program that both imports and requires it must get only once. */
  readonly singleInstance?: boolean;
  readonly platform?: "node" | "browser";
  readonly defaultExport?: string;
}

const LIBRARIES: Readonly<Record<string, Library>> = {
  index: { source: "index", singleInstance: true },
  "time-sync": { source: "time-sync/index", singleInstance: true },
  handler: { source: "handler" },
  keys: { source: "keys/index" },
  browser: { source: "browser", platform: "browser", defaultExport: "Ntp" },
  packet: { source: "codecs/packet", platform: "browser" },
  mode6: { source: "codecs/mode6", platform: "browser" },
  mode7: { source: "codecs/mode7", platform: "browser" },
};

/**
 * The source of an entry point that re-exports the build in the other format, if that was loaded first. A
 * second load in the same format is a test's reset or another copy of the package, and gets a new instance.
 */
const singleInstanceEntry = (path: string, names: readonly string[], id: string, format: string): string => `
  import * as own from ${JSON.stringify(path)};
  const loaded = (globalThis[Symbol.for(${JSON.stringify(id)})] ??= {});
  loaded.${format} = loaded.${format} ? own : (loaded.${format === "esm" ? "cjs" : "esm"} ?? own);
  export const { ${names} } = loaded.${format};`;

/** koffi is looked for from here. A bundler that makes CommonJS of an ES module leaves `import.meta` empty. */
const OWN_LOCATION = {
  define: { "import.meta.url": "ownLocation" },
  banner: { js: "let ownLocation;\ntry { ownLocation = import.meta.url ?? __filename; } catch {}" },
};

/**
 * A consumer has no workspace packages, so the declarations name each other by path. They omit `#private`,
 * which is an error for TypeScript 5's default target.
 */
function buildTypes(root: string): void {
  execFileSync(
    process.execPath,
    [join(root, "node_modules/typescript/bin/tsc"), "-p", join(root, "tsconfig.types.json")],
    { stdio: "inherit" },
  );
  const types = join(root, "dist", "types");
  for (const name of readdirSync(types, { recursive: true, encoding: "utf8" }).filter((each) =>
    each.endsWith(".d.ts"),
  )) {
    const file = join(types, name);
    const up = relative(dirname(file), types).replaceAll(sep, "/");
    writeFileSync(
      file,
      readFileSync(file, "utf8")
        .replace(/"@ntpkit\/([\w-]+)"/g, `"${up}/$1/src/index.js"`)
        .replace(/^ *#private;\r?\n/gm, ""),
    );
  }
}

async function listExports(path: string, options: BuildOptions): Promise<string[]> {
  const { metafile } = await build({ ...options, entryPoints: [path], write: false, metafile: true });
  return Object.values(metafile.outputs).flatMap(({ exports }) => exports);
}

async function buildLibrary(root: string, version: string, name: string, library: Library): Promise<void> {
  const { source, singleInstance, platform = "node", defaultExport } = library;
  const outputPath = (extension: string): string => join(root, "dist", `${name}.${extension}`);
  const path = `./packages/public-api/src/${source}.ts`;
  const common: BuildOptions = {
    absWorkingDir: root,
    bundle: true,
    target: "es2022",
    external: ["node:*"],
    logLevel: "error",
  };
  const esm: BuildOptions = {
    ...common,
    ...(source === "index" && OWN_LOCATION),
    format: "esm",
    platform,
    outfile: outputPath("mjs"),
  };
  const cjs: BuildOptions = {
    ...common,
    format: "cjs",
    platform: "node",
    define: { "import.meta.url": "__filename" },
    outfile: outputPath("js"),
  };

  const names = singleInstance ? await listExports(path, esm) : undefined;
  for (const [format, options] of Object.entries({ esm, cjs })) {
    const contents = names && singleInstanceEntry(path, names, `ntpkit@${version}/${name}`, format);
    await build({
      ...options,
      ...(contents ? { stdin: { contents, resolveDir: root } } : { entryPoints: [path] }),
    });
  }

  const from = `from "./types/public-api/src/${source}.js";\n`;
  const declarations = `export * ${from}${defaultExport ? `export { ${defaultExport} as default } ${from}` : ""}`;
  for (const extension of ["d.ts", "d.mts"]) writeFileSync(outputPath(extension), declarations);
}

export async function buildLibraries(root: string, version: string): Promise<void> {
  buildTypes(root);
  for (const [name, library] of Object.entries(LIBRARIES)) await buildLibrary(root, version, name, library);
}
