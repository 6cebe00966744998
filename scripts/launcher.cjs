#!/usr/bin/env node
// Runs one of the bundles in ../lib. Its cached bytecode saves compiling it; a Node.js other than
// the one that built it ignores the cache.
const { readFileSync } = require("node:fs");
const { Script } = require("node:vm");

function load(name) {
  const filename = `${__dirname}/../lib/${name}.js`;
  const script = new Script(readFileSync(filename, "latin1"), {
    filename,
    cachedData: readFileSync(`${filename}.cache`),
  });
  return script.runInThisContext()(require, load, filename);
}

load("BUNDLE");
