import { closeSync, constants, openSync, rmSync, symlinkSync, writeSync } from "node:fs";
import { loadLibc } from "../../packages/system/src/index.js";
import { atEnd } from "./process.js";

export function withChecksum(body) {
  const sum = Buffer.from(body).reduce((total, byte) => total ^ byte, 0);
  return `$${body}*${sum.toString(16).toUpperCase().padStart(2, "0")}\r\n`;
}

/** A receiver's sentences for a Unix time. */
export function sentencesAt(time, { hasFix = true, talker = "GP" } = {}) {
  const [century, year, month, day, ...clock] = new Date(Math.round(time * 1000))
    .toISOString()
    .match(/\d\d/g);
  const utc = `${clock.slice(0, 3).join("")}.${clock[3]}`;
  const position = "4807.038,N,01131.000,E";
  const [status, mode] = hasFix ? "AA" : "VN";
  return {
    RMC: withChecksum(`${talker}RMC,${utc},${status},${position},0.0,0.0,${day}${month}${year},,,${mode}`),
    GGA: withChecksum(`${talker}GGA,${utc},${position},${Number(hasFix)},08,0.9,545.4,M,46.9,M,,`),
    GLL: withChecksum(`${talker}GLL,${position},${utc},${status},${mode}`),
    ZDA: withChecksum(`${talker}ZDA,${utc},${day},${month},${century}${year},00,00`),
  };
}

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
