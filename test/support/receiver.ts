import { closeSync, constants, openSync, rmSync, symlinkSync, writeSync } from "node:fs";
import { loadLibc } from "../../packages/system/src/index.js";
import { atEnd } from "./process.js";

/** A receiver on a pseudo-terminal, linked at `path`. It sends `talk(second)` 100 ms after each second. */
export function plugReceiver(path, talk) {
  const libc = loadLibc();
  const master = openSync("/dev/ptmx", constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
  libc.bindChecked("int unlockpt(int)")(master);
  symlinkSync(libc.bind("const char *ptsname(int)")(master), path);
  let timer;
  function write(text) {
    try {
      writeSync(master, text, null, "latin1");
    } catch (error) {
      // Like a real receiver, it loses what does not fit in the buffer.
      if (error.code !== "EAGAIN") throw error;
    }
  }
  function schedule(second) {
    timer = setTimeout(
      () => {
        write(talk(second));
        schedule(second + 1);
      },
      second * 1000 + 100 - Date.now(),
    );
  }
  function unplug() {
    if (!timer) return;
    clearTimeout(timer);
    timer = undefined;
    rmSync(path, { force: true });
    closeSync(master);
  }
  schedule(Math.ceil(Date.now() / 1000));
  atEnd(unplug);
  return { write, unplug };
}
