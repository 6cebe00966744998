import { readConfigWithErrors } from "@ntpkit/config";
import { PORTABLE_HOST } from "@ntpkit/system";
import { InputError } from "@ntpkit/text";
import { readSettings, wire } from "../src/index.js";

/** An in-memory file system. `texts` maps each path to its contents. */
export const createMemoryFiles = (texts) => ({
  exists: (path) => path in texts,
  read(path) {
    if (path in texts) return { text: texts[path], encoding: "utf8" };
    throw new InputError([{ file: path, message: "cannot be read: no such file or directory" }]);
  },
  list: () => undefined,
  confinement: { hasChangedUser: false, isChrooted: false },
  beginReload: () => ({ unreadable: new Map(), unverified: new Set(), end() {} }),
});

const load = (files) => readConfigWithErrors("ntp.conf", files);

/** Builds a daemon without sockets or timers. `ask` passes it a packet, and `reload` takes the files that have changed. */
export function createTestDaemon(initialTexts) {
  const texts = { ...initialTexts };
  const log = [];
  const files = createMemoryFiles(texts);
  const options = { version: "0", host: PORTABLE_HOST, files, load, log: (_, line) => log.push(line) };
  const { daemon, view, dispatcher } = wire(readSettings(load(files), { files }).settings, options);
  return {
    view,
    log,
    texts,
    ask: (data, address = "127.0.0.1") =>
      dispatcher.answer({ data, from: { address, port: 999 }, to: "127.0.0.1" }),
    reload(changed = {}) {
      Object.assign(texts, changed);
      return daemon.reload();
    },
  };
}
