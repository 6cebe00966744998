import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll } from "vitest";

export const ROOT = join(import.meta.dirname, "..", "..");
export const bin = (command) => join(ROOT, "dist", "bin", command);

const cleanups = [];
afterAll(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Runs when the test file ends. */
export const atEnd = (cleanup) => cleanups.push(cleanup);

/** A folder with these files in it. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "ntpkit-test-"));
  atEnd(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const path = (name) => join(folder, name);
  const write = (name, content) => {
    writeFileSync(path(name), content, { mode: 0o600 });
    return path(name);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { folder, path, write };
}

const home = scratch().folder;

/** None of the user's own presets, history or time zone. */
export const environment = (extra = {}) => ({ PATH: process.env.PATH, HOME: home, TZ: "UTC", ...extra });

/** Starts a program in a session of its own, so that it has no terminal to ask for passwords on. */
export function start(file, args, { input, env, cwd = home } = {}) {
  const child = spawn(file, args, { env: environment(env), cwd, detached: true });
  const running = { child, stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      running[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  running.done = new Promise((resolve, reject) => {
    child
      .on("error", reject)
      .on("close", (status) => resolve({ status, stdout: running.stdout, stderr: running.stderr }));
  });
  running.stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return running.done;
  };
  atEnd(() => running.stop("SIGKILL"));
  return running;
}

export const run = (file, args, options) => start(file, args, options).done;

/** Runs one of our built commands. */
export const ours = (command, args, options) => run(bin(command), args, options);

/** `-c` before each command. */
export const commands = (...lines) => lines.flatMap((line) => ["-c", line]);

/** The first truthy result of `check`. Unlike `expect.poll`, it works in hooks and concurrent tests. */
export async function until(check, what, seconds = 120) {
  const begun = performance.now();
  for (let waited = 0; waited < seconds * 1000; waited = performance.now() - begun) {
    const result = await check();
    if (result) return result;
    // Many checks start a process, and would starve what they wait for.
    await sleep(Math.min(50 + waited / 5, 700));
  }
  throw new Error(`still waiting for ${typeof what === "function" ? what() : what}`);
}

/** An environment in which Node.js runs `code` before the program. */
export const preloading = (code) => ({
  NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}`,
});

/** An environment in which the clock is behind, and the release date is 1970, so that ntp-keygen accepts that clock. */
export const clockDaysAgo = (days) =>
  preloading(`const { now, parse } = Date;
    Date.now = () => now() - ${days * 864e5};
    Date.parse = (text) => (/^[0-9-]{10}$/.test(text) ? 0 : parse(text));`);

/** The result of one ntpq command, by way of `--json`. */
export async function ntpqJson(host, command, ...options) {
  const { stdout } = await ours("ntpq", ["-n", "--json", ...options, "-c", command, host]);
  return JSON.parse(stdout).result;
}
