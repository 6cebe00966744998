import { dirname, join } from "node:path";
import { bin, run, scratch } from "../support/process.js";

/** A shell function that starts `kernel-clock watch` as `$watcher`, and returns when that has begun. */
const WATCH_FUNCTION = `watch() { rm -f watching; kernel-clock watch "$@" & watcher=$!; until [ -e watching ]; do sleep 0.3; done; }`;

/**
 * Runs a bash script under a kernel of its own, at 192.0.2.N, in a folder with `files`. The peers,
 * our commands and `kernel-clock` are on its PATH, and it has `watch`. Gives what it printed.
 */
export async function inGuest(n, script, files = {}) {
  const { folder, path } = scratch({ ...files, script: `${WATCH_FUNCTION}\n${script}` });
  const PATH = [dirname(bin("ntpd")), process.env.PEERS, import.meta.dirname, process.env.PATH].join(":");
  const { HOME, XDG_CACHE_HOME, GUEST_CPUS } = process.env;
  const env = { PATH, HOME, XDG_CACHE_HOME, GUEST_CPUS };
  const { status, stdout, stderr } = await run(
    join(import.meta.dirname, "guest"),
    [`${n}`, "bash", "-e", path("script")],
    { cwd: folder, env },
  );
  if (status !== 0) throw new Error(`the guest's script failed with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** The JSON on each line of `output` that starts with `label`. */
export const labelled = (output, label) =>
  [...output.matchAll(new RegExp(`^${label} (.*)$`, "gm"))].map(([, json]) => JSON.parse(json));

/** A shell function that prints the guest clock's error as NTPsec's client measures it: the best of five. */
export const measureFunction = (server) =>
  `measure() { echo "offset $(ntpsec-ntpdig -p 5 -j ${server} | grep -oP '"offset":\\K[-0-9.]+')"; }`;
