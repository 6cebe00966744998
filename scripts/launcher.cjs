#!/usr/bin/env node
// Node.js answers SIGUSR1 with a debugger that any local user can reach. A listener takes the signal
// from it. Node.js 20 has no way to refuse one that came while it started, so that debugger is closed:
// now, and again in case its thread was slow.
process.on("SIGUSR1", () => {});
if (!`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes("--inspect")) {
  process._debugEnd?.();
  setTimeout(() => process._debugEnd?.(), 20).unref();
}

// Runs one of the bundles in ../lib. Its cached bytecode saves compiling it; a Node.js other than
// the one that built it ignores the cache.
const { readFileSync } = require("node:fs");
const { Script } = require("node:vm");

const loaded = new Map();

function load(name) {
  if (!loaded.has(name)) loaded.set(name, run(name));
  return loaded.get(name);
}

function run(name) {
  const filename = `${__dirname}/../lib/${name}.js`;
  const script = new Script(readFileSync(filename, "utf8"), {
    filename,
    cachedData: readFileSync(`${filename}.cache`),
  });
  return script.runInThisContext()(require, load, filename);
}

load("BUNDLE");
