// Makes the bundles that scripts/launcher.cjs runs. Each is one async function, so it can be a
// classic script, which starts sooner than an ES module and can have its bytecode cached.
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { bytecodeOf } from "./bytecode.js";

/** By importer and name: what our dependencies load and we never use. Ink also stops drawing when CI is set. */
const STUBS = [
  [/./, "is-in-ci", "export default false"],
  [/\/ink\//, "./devtools.js", ""],
  // It needs the current folder as it loads, which may be gone.
  [/\/ink\//, "./ErrorOverview.js", "export default ({ error }) => (console.error(error), null)"],
  [/\/commander\//, "node:child_process", ""],
];

/** Only the part that prints the help needs more of commander than its options. */
const COMMANDER_STUBS = ["Argument", "Command", "Help"].map((name) => [
  /\/commander\//,
  `./lib/${name.toLowerCase()}.js`,
  `exports.${name} = class {}`,
]);

/** A dynamic import of our own code becomes a bundle of its own, a part. Parts share no classes and no state. */
function resolver(parts, stubs) {
  return {
    name: "ntpkit",
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path, importer, kind, resolveDir }) => {
        const stub = stubs.find(([from, name]) => name === path && from.test(importer.replaceAll("\\", "/")));
        if (stub) return { path, namespace: "made", pluginData: stub[2] };
        if (kind !== "dynamic-import" || importer.includes("node_modules")) return undefined;
        const name = basename(path, ".js");
        parts.set(name, { path, resolveDir });
        return { path: `part:${name}`, external: true };
      });
      bundler.onLoad({ filter: /./, namespace: "made" }, ({ pluginData }) => ({ contents: pluginData }));
    },
  };
}

/** Only Node.js's own modules are left to import. */
function asFunction(code) {
  const body = code
    .replace(
      /\bimport\s*(?:(\w+)\s*,?\s*)?(?:\*\s*as\s+(\w+)|(\{[^}]*\}))?\s*(?:from\s*)?("[\w:/]+");/g,
      (_, plain, all, names, id) =>
        [plain, all, names?.replace(/\s+as\s+/g, ":")]
          .flatMap((target) => (target ? `const ${target}=require(${id});` : []))
          .join(""),
    )
    .replace(/\bimport\(\s*"part:([^"]+)"\s*\)/g, 'loadPart("$1")');
  return `(async function (require, loadPart, bundlePath) { "use strict"; let exported;\n${body}\nreturn exported; })`;
}

/** Writes `folder/name.js` and its cache. Returns the parts that it loads, and the files that it holds. */
export async function bundle(folder, name, { path, resolveDir }, version) {
  const parts = new Map();
  const { outputFiles, metafile } = await build({
    stdin: { contents: `import * as all from ${JSON.stringify(path)}; exported = all;`, resolveDir },
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20.19",
    jsx: "automatic",
    // Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    legalComments: "eof",
    define: {
      "process.env.NODE_ENV": '"production"',
      "import.meta.url": "bundlePath",
      NTPKIT_VERSION: JSON.stringify(version),
    },
    plugins: [resolver(parts, name === "help" ? STUBS : [...STUBS, ...COMMANDER_STUBS])],
    write: false,
    metafile: true,
    logLevel: "error",
  });
  // As ASCII it loads without decoding.
  const code = asFunction(outputFiles[0].text).replace(
    /[\u0080-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  writeFileSync(join(folder, `${name}.js`), code);
  writeFileSync(join(folder, `${name}.js.cache`), bytecodeOf(code));
  return { parts, files: Object.keys(metafile.inputs) };
}
