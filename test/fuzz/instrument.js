import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";
import istanbul from "istanbul-lib-instrument";

/**
 * Loads targets.ts with a counter on every branch and function. Istanbul places the counters, and
 * they are then moved into one flat array, which is quick to clear and to compare.
 */
export async function loadInstrumented(file) {
  const { outputFiles } = await build({
    entryPoints: [`${import.meta.dirname}/targets.ts`],
    bundle: true,
    platform: "node",
    define: { NTPKIT_VERSION: '"0"', "import.meta.url": "__filename" },
    external: ["@ntpkit/interactive-shell"],
    write: false,
    logLevel: "error",
  });
  const source = outputFiles[0].text;
  let count = 0;
  const counted = istanbul
    .createInstrumenter({ compact: false })
    .instrumentSync(source, file)
    .replace(/cov_\w+\(\)\.[sfb](?:\[\d+\])+\+\+/g, () => `HITS[${count++}]++`);
  const hits = new Uint8Array(Math.ceil(count / 4) * 4);
  globalThis.HITS = hits;
  writeFileSync(file, counted);
  const words = [...new Set(source.match(/(?<=")[\w.:#-]{2,20}(?=")|\b[a-z_]{3,16}(?=: )/g))];
  return { ...createRequire(import.meta.url)(file), hits, words };
}
