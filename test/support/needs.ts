import { spawnSync } from "node:child_process";

const isLinux = () => process.platform === "linux";

/** What some tests need and some systems lack, each with its check. */
const REQUIREMENTS = {
  "Linux's system calls": isLinux,
  "/proc": isLinux,
  "util-linux": isLinux,
  // macOS and the BSDs have only 127.0.0.1.
  "all of 127.0.0.0/8": isLinux,
  // The openssl of macOS is LibreSSL, which has other options.
  "OpenSSL 3": () => /^OpenSSL [3-9]/.test(spawnSync("openssl", ["version"], { encoding: "utf8" }).stdout),
};

const results = new Map();

/** For `test.runIf`: whether this system meets a requirement. If not, says so once for each test file. */
export function has(requirement: keyof typeof REQUIREMENTS) {
  if (!results.has(requirement)) {
    results.set(requirement, REQUIREMENTS[requirement]());
    if (!results.get(requirement)) console.warn(`skipping the tests that need ${requirement}`);
  }
  return results.get(requirement);
}
