#!/usr/bin/env node
// This file keeps to the syntax of Node.js 12, so that an old version gets as far as this message.
if (!process.getBuiltinModule) {
  console.error(
    `ntpkit needs Node.js 20.19 or a later 20.x, or 22.3 or later, and ${process.execPath} is ${process.version}; upgrade it${process.arch === "arm" ? "" : ", or install ntpkit's Debian package, which has its own"}`,
  );
  process.exit(1);
}

// Node.js answers SIGUSR1 with a debugger that any local user can reach. A listener takes the signal
// from it. Node.js 20 has no way to refuse one that came while it started, so that debugger is closed:
// now, and again in case its thread was slow.
process.on("SIGUSR1", () => {});
if (!`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes("--inspect")) {
  const closeDebugger = () => (Reflect.get(process, "_debugEnd") || (() => {}))();
  closeDebugger();
  setTimeout(closeDebugger, 20).unref();
}

// Runs the chunks that scripts/bundle.ts wrote to ../lib. Their cached bytecode saves compiling them.
const { readFileSync } = require("node:fs");
const { Script } = require("node:vm");

const directory = require("node:path").join(__dirname, "..", "lib");
/** @type {Record<string, (...args: unknown[]) => Promise<unknown>>} */
const loadedChunks = {};
/** @type {Record<string, Promise<unknown>>} */
const exportsByChunk = {};

/**
 * Returns the bytecode only if this Node.js made it. V8 also accepts that of another Node.js with the same
 * major version, and can then crash.
 * @param {string} path
 */
function readBytecode(path) {
  const cache = readFileSync(path);
  const versions = Buffer.from(JSON.stringify(process.versions));
  return cache.subarray(-versions.length).equals(versions) ? cache.subarray(0, -versions.length) : undefined;
}

/** @param {string} name */
function importChunk(name) {
  if (!exportsByChunk[name]) exportsByChunk[name] = runChunk(name);
  return exportsByChunk[name];
}

/** @param {string} name */
async function runChunk(name) {
  const filename = `${directory}/${name}`;
  if (!loadedChunks[name]) {
    const cachedData = readBytecode(`${filename}.cache`);
    const script = new Script(readFileSync(filename, "latin1"), { filename, cachedData });
    Object.assign(loadedChunks, script.runInThisContext());
  }
  const importMeta = {
    filename,
    dirname: directory,
    get url() {
      return require("node:url").pathToFileURL(filename).href;
    },
  };
  return Object(loadedChunks)[name](require, importChunk, importMeta);
}

// A command reports its own errors once it runs. This reports one that is thrown while its modules load.
importChunk("ENTRY_CHUNK").catch(async (error) => {
  if (!require("node:worker_threads").isMainThread) throw error;
  const { describeInternalError } = Object(await importChunk("internal-error.js"));
  console.error(describeInternalError(error, true));
  process.exit(1);
});
