// Bundles one command for scripts/launcher.cjs.
//
// esbuild splits the command into ES modules, called chunks: one for the entry point, one for each dynamic
// import, and one for each piece of code that several of those share. So every source module is in one
// chunk and runs once. Each chunk is then wrapped as an async function in a classic script, which starts
// sooner than an ES module and can have its bytecode cached. The chunks that the entry point needs in order
// to start share one script, and each of the others has its own.
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build, type Metafile, type Plugin } from "esbuild";
import { compileBytecode } from "./bytecode.js";
import { narrowImportsPlugin } from "./narrow-imports.js";

/** Modules that our dependencies import, with what to bundle in their place. */
const STUBS = [
  // Ink stops drawing when the variable CI is set.
  { path: "is-in-ci", contents: "export default false" },
  { path: "./devtools.js", contents: "" },
  // This reads the current directory as it loads, and that may have been removed.
  { path: "./ErrorOverview.js", contents: "export default ({ error }) => (console.error(error), null)" },
];

const stubPlugin: Plugin = {
  name: "stubs",
  setup(bundler) {
    bundler.onResolve({ filter: /is-in-ci|devtools|ErrorOverview/ }, ({ path, importer }) => {
      const stub = STUBS.find((each) => each.path === path);
      return stub && /[/\\]ink[/\\]/.test(importer)
        ? { path, namespace: "stub", pluginData: stub }
        : undefined;
    });
    bundler.onLoad({ filter: /./, namespace: "stub" }, ({ pluginData }) => ({
      contents: pluginData.contents,
    }));
  },
};

// esbuild starts each import and export statement on a new line.
const IMPORT = /^import (?:(\w+),? )?(?:\* as (\w+) |(\{[^}]*\}) )?(?:from )?"([^"]+)";/gm;
const DYNAMIC_IMPORT = /\bimport\("\.\/([^"]+)"\)/g;
const EXPORT = /^export (\{[^}]*\});/m;

/**
 * Rewrites a chunk's imports and exports as plain statements. Lines keep their numbers, for the source map.
 * An export is copied once, so `export let` would not work; the architecture test forbids it.
 */
function wrapChunk(code: string): string {
  const body = code
    .replace(IMPORT, (_, byDefault?: string, namespace?: string, names?: string, path = "") => {
      const isChunk = path.startsWith("./");
      const module = isChunk ? `await importChunk("${path.slice(2)}")` : `require("${path}")`;
      const targets = [byDefault, namespace, names?.replaceAll(" as ", ": ")].filter(Boolean);
      return targets.map((target) => `const ${target} = ${module};`).join(" ") || `${module};`;
    })
    .replace(DYNAMIC_IMPORT, 'importChunk("$1")')
    .replace(EXPORT, (_, names: string) => `return ${names.replace(/(\S+) as ([\w$]+)/g, "$2: $1")};`)
    // V8 loads ASCII without decoding it.
    .replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  // The first line is the empty banner.
  return `async function (require, importChunk, importMeta) { "use strict";${body}\n}`;
}

/** The chunk of the entry point, and all that it imports statically. */
function findStartupChunks({ outputs }: Metafile, entryChunk: string): Set<string> {
  const importsByChunk = new Map(
    Object.entries(outputs).map(([path, { imports }]) => [basename(path), imports]),
  );
  const chunks = new Set([entryChunk]);
  for (const chunk of chunks)
    for (const { path, kind, external } of importsByChunk.get(chunk) ?? [])
      if (kind === "import-statement" && !external) chunks.add(basename(path));
  return chunks;
}

/** Writes a script whose value is an object of these chunks by name, with its bytecode and its source map. */
function writeScript(path: string, chunks: Iterable<string>, textByName: ReadonlyMap<string, string>): void {
  let code = "({\n";
  const sections: object[] = [];
  for (const chunk of chunks) {
    const offset = { line: code.split("\n").length - 1, column: 0 };
    sections.push({ offset, map: JSON.parse(textByName.get(`${chunk}.map`) ?? "") });
    code += `"${chunk}": ${wrapChunk(textByName.get(chunk) ?? "")},\n`;
  }
  code += `})\n//# sourceMappingURL=${basename(path)}.map\n`;
  writeFileSync(path, code);
  writeFileSync(`${path}.cache`, compileBytecode(code, basename(path)));
  writeFileSync(`${path}.map`, JSON.stringify({ version: 3, sections }));
}

export interface BundleRequest {
  /** The entry chunk is NAME.js, and the others start with NAME-. */
  readonly name: string;
  readonly entryFile: string;
  readonly outDirectory: string;
  /** Global names, with the text to put in their place. */
  readonly constants: Readonly<Record<string, string>>;
}

/** Returns the paths of the files that were bundled. */
export async function bundle({ name, entryFile, outDirectory, constants }: BundleRequest): Promise<string[]> {
  const { outputFiles, metafile } = await build({
    entryPoints: { [name]: entryFile },
    outdir: outDirectory,
    chunkNames: `${name}-[name]-[hash]`,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20.19",
    jsx: "automatic",
    minifySyntax: true,
    legalComments: "none",
    banner: { js: " " },
    sourcemap: "external",
    sourcesContent: false,
    define: {
      "process.env.NODE_ENV": '"production"',
      "import.meta": "importMeta",
      ...Object.fromEntries(Object.entries(constants).map(([key, text]) => [key, JSON.stringify(text)])),
    },
    plugins: [stubPlugin, narrowImportsPlugin],
    write: false,
    metafile: true,
    logLevel: "error",
  });
  const textByName = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  const startupChunks = findStartupChunks(metafile, `${name}.js`);
  writeScript(join(outDirectory, `${name}.js`), startupChunks, textByName);
  for (const chunk of textByName.keys())
    if (chunk.endsWith(".js") && !startupChunks.has(chunk))
      writeScript(join(outDirectory, chunk), [chunk], textByName);
  return Object.keys(metafile.inputs);
}
