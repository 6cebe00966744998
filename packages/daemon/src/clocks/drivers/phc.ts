import { addSeconds, difference, Leap, type Seconds, systemTimeToUnix } from "@ntpkit/packet";
import type { PtpClock, PtpComparison } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { ClockEvent, Driver, DriverContext } from "../../settings/reference-clocks.js";

/** The values of `mode` that state the clock's time scale. Without one it is UTC, unless that is in doubt. */
const MODE_TAI = 1;
const MODE_UTC = 2;
const STATE_TIME_SCALE = `add "mode ${MODE_TAI}" if it keeps TAI, or "mode ${MODE_UTC}" if it keeps UTC`;

/** The kernel's names for the clocks of KVM, Hyper-V, VMware and AWS, which keep UTC. */
const UTC_CLOCK_NAMES = /^(KVM virtual PTP|hyperv|ptp_vmw|ena-ptp)/;
/** TAI has been this far ahead of UTC since 2017. The kernel reports less until a program has told it the offset. */
const MIN_TAI_OFFSET: Seconds = 37;
/** A clock whose lead over the system clock is this close to the TAI offset appears to keep TAI. */
const TAI_TOLERANCE: Seconds = 2;
/** A clock that nothing has set counts from 1970. */
const MIN_DATE: Seconds = Date.UTC(2020, 0) / 1000;

/** The offset at a time in TAI, from the leap second file or else the kernel. */
function findTaiOffset({ host, taiOffset }: DriverContext, tai: Seconds): Seconds | undefined {
  const offset = taiOffset(tai - (taiOffset(tai) ?? 0)) ?? host.kernel?.clock.tryRead()?.taiOffset ?? 0;
  return offset >= MIN_TAI_OFFSET ? offset : undefined;
}

/** Why a clock with no stated time scale cannot be taken to keep UTC. */
function findDoubt(clock: PtpClock, lead: Seconds, taiOffset: Seconds): string | undefined {
  if (UTC_CLOCK_NAMES.test(clock.name)) return undefined;
  if (clock.isNetworkCard) return "belongs to a network card, whose clock usually keeps TAI";
  if (clock.name.startsWith("vmclock")) return "is a vmclock device, which usually keeps TAI";
  if (Math.abs(lead - taiOffset) < TAI_TOLERANCE)
    return `is ${taiOffset} s ahead of the system clock, as TAI is`;
  return undefined;
}

export const ptpHardwareClock: Driver = {
  description: "PTP hardware clock",
  defaultRefid: "PHC",
  defaultStratum: 0,
  // An unknown mode is not ignored: it leaves the time scale in doubt, so the readings are refused.
  findIgnoredModeBits: () => 0,
  ignoredFudgeOptions: ["time2", "flag1", "flag2", "flag3", "flag4"],
  ignoredDeviceOptions: ["ppspath", "baud"],
  open(context) {
    const { host, settings, emit } = context;
    if (!host.kernel) throw new Error(host.noKernelReason);
    const path = settings().path ?? `/dev/ptp${settings().unit}`;
    const hostPrecision = host.precision();
    const clock = host.kernel.openPtpClock(path);
    const refuse = (reason: string): ClockEvent => ({
      kind: "fault",
      fault: "bad-time",
      detail: `${path} ${reason}`,
    });

    function toEvent({ time, systemTime, uncertainty }: PtpComparison): ClockEvent {
      const { mode, fudge } = settings();
      const date = systemTimeToUnix(time);
      if (date < MIN_DATE) return refuse("has not been set; run ptp4l, or use another clock");
      if (mode > MODE_UTC) return refuse(`has no mode ${mode}; ${STATE_TIME_SCALE}`);
      const corrected = addSeconds(time, fudge.time1);
      const taiOffset = mode === MODE_UTC ? undefined : findTaiOffset(context, date);
      const scaleOffset = mode === MODE_TAI ? taiOffset : 0;
      if (scaleOffset === undefined)
        return refuse('keeps TAI, whose offset from UTC is unknown; add a "leapfile" line');
      const doubt = !mode && findDoubt(clock, difference(corrected, systemTime), taiOffset ?? MIN_TAI_OFFSET);
      if (doubt) return refuse(`${doubt}; ${STATE_TIME_SCALE}`);
      const precision = Math.max(hostPrecision, Math.ceil(Math.log2(uncertainty)));
      return {
        kind: "time",
        time: addSeconds(corrected, -scaleOffset),
        systemTime,
        leap: Leap.none,
        precision,
      };
    }

    function readClock(): ClockEvent {
      try {
        return toEvent(clock.compare());
      } catch (error) {
        return { kind: "fault", fault: "no-device", detail: `${path}: ${describeError(error)}` };
      }
    }

    return { read: () => emit(readClock()), close: () => clock.close() };
  },
};
