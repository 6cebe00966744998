// Bundles the script and the style sheet that `ntpkit report --html` puts in its page.
import { join } from "node:path";
import { build } from "esbuild";
import { collectLicences } from "./licences.js";

const SOURCE = join(import.meta.dirname, "../apps/ntpkit/src/report/page/browser");

export interface ReportPage {
  /** The values of the constants that report/page/render.ts declares. */
  readonly constants: Readonly<Record<string, string>>;
  /** The paths of the files that were bundled. */
  readonly inputs: readonly string[];
}

export async function bundleReportPage(): Promise<ReportPage> {
  const { outputFiles, metafile } = await build({
    entryPoints: [join(SOURCE, "main.ts"), join(SOURCE, "style.css")],
    outdir: "page",
    bundle: true,
    minify: true,
    target: ["es2020", "chrome100", "firefox100", "safari15"],
    legalComments: "none",
    write: false,
    metafile: true,
    logLevel: "error",
  });
  const readOutput = (name: string): string =>
    outputFiles.find(({ path }) => path.endsWith(name))?.text ?? "";
  const inputs = Object.keys(metafile.inputs);
  // Each page is a copy of the libraries, so it carries their licences. A browser drops carriage returns
  // before it checks the script's digest.
  const licences = collectLicences(inputs).replaceAll("\r", "");
  return {
    constants: {
      NTPKIT_PAGE_SCRIPT: `/*\n${licences}*/\n${readOutput("main.js")}`,
      NTPKIT_PAGE_STYLE: readOutput("style.css"),
    },
    inputs,
  };
}
