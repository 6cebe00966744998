// Runs Node.js with Windows pipes as its standard streams, because under Wine it cannot open Unix ones.
const { spawn } = require("node:child_process");
const { writeSync } = require("node:fs");
const { join } = require("node:path");

// Node.js would open the real one when a socket closes.
Object.defineProperty(process, "stderr", { value: {} });

const gaps = JSON.stringify(join(__dirname, "wine-gaps.cjs"));
const env = { ...process.env, NODE_OPTIONS: `--require ${gaps} ${process.env.PROGRAM_NODE_OPTIONS ?? ""}` };
const child = spawn(process.execPath, process.argv.slice(2), { env });
child.stdout.on("data", (data) => writeSync(1, data));
child.stderr.on("data", (data) => writeSync(2, data));
child.stdin.on("error", () => {}).end(process.env.INPUT);
// Wine turns SIGINT into Ctrl-C. The program gets it too, and decides when to exit.
process.on("SIGINT", () => {});
child.on("close", (status) => process.exit(status ?? 1));
