// Writes the Debian packages and the tarballs of a built dist to release/.
//   usage: npm run package -- [amd64] [arm64] [armhf]
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { daemonPackage, toolsPackage } from "./package/debian.js";
import { ARCHITECTURES, type Architecture, assembleRuntime } from "./package/runtime.js";
import { tarball } from "./package/tarball.js";
import { ROOT, run } from "./package/tree.js";

const release = join(ROOT, "release");
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ARCHITECTURES);

const isArchitecture = (name: string): name is Architecture => Object.hasOwn(ARCHITECTURES, name);

async function buildPackages(architecture: Architecture, work: string): Promise<void> {
  const runtime = await assembleRuntime(architecture, join(work, "runtime"));
  const hasOwnNode = ARCHITECTURES[architecture].node !== undefined;
  const job = { architecture, hasOwnNode, runtime, release };
  for (const make of [toolsPackage, daemonPackage, ...(hasOwnNode ? [tarball] : [])])
    console.log(relative(".", await make({ ...job, stage: join(work, make.name) })));
}

const work = mkdtempSync(join(tmpdir(), "ntpkit-package-"));
try {
  const unknown = wanted.find((name) => !isArchitecture(name));
  if (unknown) throw new Error(`${unknown} is not one of ${Object.keys(ARCHITECTURES).join(", ")}`);
  await run("dpkg-deb", ["--version"]);
  process.umask(0o022);
  mkdirSync(release, { recursive: true });
  const results = await Promise.allSettled(
    [...new Set(wanted)].filter(isArchitecture).map((name) => buildPackages(name, join(work, name))),
  );
  for (const result of results) if (result.status === "rejected") throw result.reason;
} catch (error) {
  console.error(`package: ${(error as Error).message.trim()}`);
  process.exitCode = 1;
} finally {
  rmSync(work, { recursive: true, force: true });
}
