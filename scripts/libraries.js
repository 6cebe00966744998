// Builds what programs import. Each entry is one CommonJS bundle behind an ES module, so both kinds of
// program get the same classes. The browser's is a whole ES module too, since a page loads it as it is.
import { execFileSync } from "node:child_process";
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const ENTRIES = {
  index: "public-api/src/index",
  "time-sync": "public-api/src/time-sync/index",
  handler: "public-api/src/handler",
  browser: "http-time/src/index",
};

export async function buildLibraries(root) {
  const out = (name) => join(root, "dist", name);
  execFileSync(
    process.execPath,
    [join(root, "node_modules/typescript/bin/tsc"), "-p", join(root, "tsconfig.types.json")],
    { stdio: "inherit" },
  );
  for (const [name, source] of Object.entries(ENTRIES)) {
    const options = {
      entryPoints: [join(root, "packages", `${source}.ts`)],
      absWorkingDir: root,
      bundle: true,
      target: "es2022",
      logLevel: "error",
    };
    await build({
      ...options,
      define: { "import.meta.url": "__filename" },
      format: "cjs",
      platform: "node",
      outfile: out(`${name}.js`),
    });
    if (name === "browser") {
      await build({ ...options, format: "esm", platform: "browser", outfile: out(`${name}.mjs`) });
      for (const suffix of ["d.ts", "d.mts"])
        copyFileSync(out(`types/${source}.d.ts`), out(`${name}.${suffix}`));
    } else {
      writeFileSync(out(`${name}.mjs`), `export * from "./${name}.js";\n`);
      for (const suffix of ["d.ts", "d.mts"])
        writeFileSync(out(`${name}.${suffix}`), `export * from "./types/${source}.js";\n`);
    }
  }
}
