import { existsSync } from "node:fs";
import { monotonicTime } from "@ntpkit/system";
import { describeError, describeFailure } from "@ntpkit/text";
import type {
  ClockDevice,
  ClockEvent,
  ClockSettings,
  Driver,
  DriverContext,
} from "../../settings/reference-clocks.js";
import { MODE_SENTENCES, MODE_TRUST_DATE, NmeaReceiver } from "../gps/nmea-receiver.js";
import { openPulses } from "./pps.js";

/** The speeds that bits 4 to 6 of `mode` select. */
const MODE_SPEEDS = [4800, 9600, 19_200, 38_400, 57_600, 115_200];
const MODE_SPEED = 0x70;
const DEFAULT_SPEED = 4800;
const FLAG1_USE_PULSE = 1;

const findModeSpeed = (mode: number): number | undefined => MODE_SPEEDS[(mode & MODE_SPEED) >> 4];
const getSpeed = ({ baud, mode }: ClockSettings): number => baud ?? findModeSpeed(mode) ?? DEFAULT_SPEED;

/** Emits the pulses while `flag1` is set. Without their device the sentences are still used, and it is tried again. */
function followPulses(context: DriverContext, findPath: () => string): Required<ClockDevice> {
  let device: ClockDevice | undefined;
  function close(): void {
    device?.close?.();
    device = undefined;
  }
  function emit(event: ClockEvent): void {
    const isLost = event.kind === "fault" && event.fault === "no-device";
    if (isLost) close();
    context.emit(isLost ? { ...event, fault: "no-pulse" } : event);
  }
  function read(): void {
    try {
      if (!(context.settings().fudge.flags & FLAG1_USE_PULSE)) close();
      else if (device) device.read?.();
      else device = openPulses({ ...context, emit }, findPath());
    } catch (error) {
      emit({ kind: "fault", fault: "no-pulse", detail: describeFailure(error) });
    }
  }
  // The device is opened now, because the daemon may be about to drop root.
  read();
  return { read, close };
}

export const nmea: Driver = {
  description: "NMEA GPS Clock",
  defaultRefid: "GPS",
  defaultStratum: 0,
  ignoredFudgeOptions: ["flag3"],
  findIgnoredModeBits: (mode) =>
    mode & ~(MODE_SENTENCES | MODE_TRUST_DATE | (findModeSpeed(mode) ? MODE_SPEED : 0)),
  statistics: "timecode",
  open(context) {
    const { host, settings, emit } = context;
    if (!host.kernel) throw new Error(host.noKernelReason);
    const { unit, path = `/dev/gps${unit}` } = settings();
    const receiver = new NmeaReceiver(context);
    const port = host.kernel.openSerialPort(path, getSpeed(settings()), {
      onData(bytes) {
        const arrival = { time: host.time(), instant: monotonicTime() };
        for (const event of receiver.receive(bytes, arrival)) emit(event);
      },
      onLost: (reason) => emit({ kind: "fault", fault: "no-device", detail: `${path}: ${reason}` }),
    });
    const pulses = followPulses(context, () => {
      const { ppsPath } = settings();
      const defaultPath = `/dev/gpspps${unit}`;
      if (ppsPath || existsSync(defaultPath)) return ppsPath ?? defaultPath;
      try {
        return port.attachPulseDevice();
      } catch (error) {
        throw new Error(
          `${path} gives no pulse (${describeError(error)}); link ${defaultPath} to the PPS device, or name it with ppspath`,
        );
      }
    });
    return {
      read: pulses.read,
      close() {
        pulses.close();
        port.close();
      },
    };
  },
};
