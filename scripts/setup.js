// Installs the workspace with the pinned pnpm, unless it already matches the lockfile.
// Needs only Node.js and npm, and writes only to node_modules and the user's caches.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const stamp = join(root, "node_modules", ".lockfile-digest");
const digest = createHash("sha256")
  .update(readFileSync(join(root, "pnpm-lock.yaml")))
  .digest("hex");

if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== digest) {
  const { packageManager } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  // No dependency needs its scripts, and our own "prepare" would come back here.
  const install = [
    "pnpm",
    "install",
    "--frozen-lockfile",
    "--ignore-scripts",
    "--prod=false",
    "--config.confirmModulesPurge=false",
  ];
  const { status, error } = spawnSync(
    "npm",
    ["exec", "--yes", "--global=false", `--package=${packageManager}`, "--", ...install],
    {
      cwd: root,
      stdio: ["ignore", 2, 2],
      shell: process.platform === "win32",
    },
  );
  if (status !== 0) {
    console.error(
      `setup: ${packageManager} could not install the dependencies${error ? `: ${error.message}` : ""}`,
    );
    process.exit(1);
  }
  writeFileSync(stamp, digest);
}
