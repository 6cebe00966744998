import { siftConfig } from "@ntpkit/config";
import { PORTABLE_HOST } from "@ntpkit/system";
import { InputError } from "@ntpkit/text";
import { readSettings, wire } from "../src/index.js";

/** Files that are members of `texts`. */
export const filesOf = (texts) => ({
  exists: (path) => path in texts,
  read(path) {
    if (path in texts) return { text: texts[path], encoding: "utf8" };
    throw new InputError([{ file: path, message: "cannot be read" }]);
  },
  list: () => undefined,
  takeRecalled: () => [],
});

const load = (files) => siftConfig("ntp.conf", files);

/** A daemon that is wired, and has no socket or timer. `reload` takes the files that change. */
export function wired(first) {
  const [texts, log] = [{ ...first }, []];
  const files = filesOf(texts);
  const options = { version: "0", host: PORTABLE_HOST, files, load, log: (_, line) => log.push(line) };
  const { daemon, view, dispatcher } = wire(readSettings(load(files), { files }).settings, options);
  return {
    view,
    log,
    texts,
    ask: (data, address = "127.0.0.1") =>
      dispatcher.answer({ data, from: { address, port: 999 }, to: "127.0.0.1" }),
    reload: (changed = {}) => Object.assign(texts, changed) && daemon.reload(),
  };
}
