import { statSync } from "node:fs";
import { join } from "node:path";
import { bin, start } from "../support/process.js";

if (!process.env.WINDOWS) throw new Error('run this with npm run test:interop, and "windows" in any filter');

/** The name that a Windows program has for a file of this machine. */
export const windowsPath = (path) => `Z:${path.replaceAll("/", "\\")}`;

/** The path here of a file on drive C: of `host`. The drive exists once a program has run there. */
export function driveC(path, host?) {
  const network = statSync(host ? `/run/netns/${host.name}` : "/proc/self/ns/net").ino;
  return join(`/run/wine/${network}/drive_c`, path);
}

/** Like `start`, for Node.js for Windows. It runs on `host`, if there is one. */
export function startWindowsNode(args, { host, input = "", env, ...options } = {}) {
  const launcher = join(import.meta.dirname, "windows-node");
  const all = { WINDOWS: process.env.WINDOWS, INPUT: input, ...env };
  return (host?.start ?? start)(launcher, args, { ...options, env: all });
}

/** Starts one of our built commands on Windows. */
export const startOnWindows = (command, args, options?) =>
  startWindowsNode([windowsPath(bin(command)), ...args], options);

/** Runs one of our built commands on Windows. */
export const onWindows = (command, args, options?) => startOnWindows(command, args, options).done;
