import { difference } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import type { ClockDevice, Driver, DriverContext } from "../../settings/reference-clocks.js";

/** `flag2` selects the clear (falling) edge. */
const FLAG2 = 2;
/** RFC 2783's timestamps are taken in an interrupt handler, which is late by about a microsecond. */
const MIN_PRECISION = -20;
/** The reads are a second apart, but not in step with the pulses, so one of them can find nothing new. */
const MAX_EMPTY_READS = 2;

/** Emits the pulses of an RFC 2783 device, on the edge that `flag2` selects and with `time1` as their correction. */
export function openPulses({ host, settings, emit }: DriverContext, path: string): ClockDevice {
  if (!host.kernel) throw new Error(host.noKernelReason);
  const getEdge = () => (settings().fudge.flags & FLAG2 ? "clear" : "assert");
  const edge = getEdge();
  const precision = Math.max(host.precision(), MIN_PRECISION);
  const device = host.kernel.openPulseDevice(path, edge);
  // The pulse that the kernel already holds may be from before a step of the clock.
  let last = device.fetch();
  let emptyReads = 0;

  function readPulse(): void {
    if (getEdge() !== edge) throw new Error("flag2 has changed, so the device is opened again");
    const previous = last;
    last = device.fetch();
    const count = (last.sequence - previous.sequence) >>> 0;
    emptyReads = count === 0 ? emptyReads + 1 : 0;
    if (emptyReads > MAX_EMPTY_READS) emit({ kind: "fault", fault: "no-pulse", detail: path });
    if (count === 0) return;
    // Of several edges in one second, any could be the one that begins it. A negative interval is a step.
    const interval = difference(last.systemTime, previous.systemTime);
    if (interval >= 0 && count > Math.round(interval))
      emit({ kind: "fault", fault: "bad-data", detail: `${path} gives more than one pulse a second` });
    else emit({ kind: "pulse", systemTime: last.systemTime, correction: settings().fudge.time1, precision });
  }

  return {
    read() {
      try {
        readPulse();
      } catch (error) {
        emit({ kind: "fault", fault: "no-device", detail: `${path}: ${describeError(error)}` });
      }
    },
    close: () => device.close(),
  };
}

export const pulsePerSecond: Driver = {
  description: "PPS Clock Discipline",
  defaultRefid: "PPS",
  defaultStratum: 0,
  ignoredFudgeOptions: ["time2", "flag1", "flag3"],
  ignoredDeviceOptions: ["baud"],
  statistics: "pulses",
  sendsOnlyPulses: true,
  open(context) {
    const { unit, path, ppsPath } = context.settings();
    return openPulses(context, ppsPath ?? path ?? `/dev/pps${unit}`);
  },
};
