import { fromUnix, type Timestamp } from "@ntpkit/packet";
import { loadKoffi } from "../koffi.js";

/** A FILETIME counts units of 100 ns since 1601. */
const UNITS_PER_SECOND = 10_000_000n;
const UNIX_EPOCH = 11_644_473_600n * UNITS_PER_SECOND;

/**
 * Returns a function that reads the system clock, or undefined without native calls. `Date.now()` is no
 * substitute on Windows: it starts from the last timer tick, which may be 16 ms old.
 */
export function openPreciseClock(): (() => Timestamp) | undefined {
  const koffi = loadKoffi();
  if (typeof koffi === "string") return undefined;
  const read = koffi.load("kernel32.dll").func("void __stdcall GetSystemTimePreciseAsFileTime(void *)");
  const fileTime = Buffer.alloc(8);
  return () => {
    read(fileTime);
    const units = fileTime.readBigInt64LE() - UNIX_EPOCH;
    return fromUnix(
      Number(units / UNITS_PER_SECOND),
      Number(units % UNITS_PER_SECOND) / Number(UNITS_PER_SECOND),
    );
  };
}
