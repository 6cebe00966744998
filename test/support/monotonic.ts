const real = process.hrtime.bigint;
let ahead = 0n;

/** Moves this process's monotonic clock on, for the rest of the test file. */
export function passTime(seconds) {
  ahead += BigInt(seconds * 1e9);
  process.hrtime.bigint = () => real() + ahead;
}
