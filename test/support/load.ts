import { readFileSync } from "node:fs";
import { join } from "node:path";
import { clientRequest } from "./daemon.js";
import { ROOT, run } from "./process.js";

/** Runs test/lab/load.cjs, on `host` if one is given. Gives the good replies a second. */
export async function load({ request = clientRequest(), ...options }, host = { run }) {
  const settings = JSON.stringify({ port: 123, request: Buffer.from(request).toString("hex"), ...options });
  const { stdout, stderr } = await host.run(process.execPath, [join(ROOT, "test/lab/load.cjs"), settings]);
  if (stderr) throw new Error(stderr);
  return Number(stdout);
}

/** Now, or with "VmHWM", at its most. */
export const residentMegabytes = (pid, figure = "VmRSS") =>
  Number(new RegExp(`${figure}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

export const childrenOf = (pid) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];

export function cpuTimes(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return { user: fields[11] / 100, kernel: fields[12] / 100 };
}

export function cpuSeconds(pid) {
  const { user, kernel } = cpuTimes(pid);
  return user + kernel;
}
