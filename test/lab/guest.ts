import { dirname, join } from "node:path";
import { bin, run, scratch } from "../support/process.js";

/**
 * A shell function that starts `kernel-clock watch` with its PID in `$watcher`, and returns once it is
 * watching.
 */
const WATCH_SHELL_FUNCTION = `watch() { rm -f watching; kernel-clock watch "$@" & watcher=$!; until [ -e watching ]; do sleep 0.3; done; }`;

/**
 * Runs a bash script in a guest kernel at 192.0.2.N, in a directory that contains `files`, and returns its
 * output. The script can use the `watch` function above. Its PATH has ntpkit's commands, the other NTP
 * implementations and `kernel-clock`.
 */
export const inGuest = (n, script, files = {}) => runScript(["guest", `${n}`], script, files);

/** Like {@link inGuest}, in the guest of `device-guest`, which also has `true-clock`. */
export const inDeviceGuest = (script, files = {}) => runScript(["device-guest"], script, files);

async function runScript([launcher, ...args], script, files) {
  const { folder, path } = scratch({ ...files, script: `${WATCH_SHELL_FUNCTION}\n${script}` });
  const PATH = [dirname(bin("ntpd")), process.env.PEERS, import.meta.dirname, process.env.PATH].join(":");
  const { HOME, XDG_CACHE_HOME, GUEST_CPUS } = process.env;
  const env = { PATH, HOME, XDG_CACHE_HOME, GUEST_CPUS };
  const { status, stdout, stderr } = await run(
    join(import.meta.dirname, launcher),
    [...args, "bash", "-e", path("script")],
    { cwd: folder, env },
  );
  if (status !== 0) throw new Error(`the guest's script failed with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Parses the JSON on each line of `output` that starts with `label`. */
export const labelled = (output, label) =>
  [...output.matchAll(new RegExp(`^${label} (.*)$`, "gm"))].map(([, json]) => JSON.parse(json));

/**
 * Defines the shell function `measure`, which prints the guest clock's offset: NTPsec's ntpdig's best of five
 * samples.
 */
export const measureFunction = (server) =>
  `measure() { echo "offset $(ntpsec-ntpdig -p 5 -j ${server} | grep -oP '"offset":\\K[-0-9.]+')"; }`;
