import { monotonicTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { Driver } from "../../settings/reference-clocks.js";
import { GpsdReceiver, MODE_MASK } from "../gps/gpsd-receiver.js";

const GPSD = { host: "127.0.0.1", port: 2947 };
/** All devices are watched, because a receiver's pulses may come from a device of their own. */
const WATCH = '?WATCH={"enable":true,"json":true,"pps":true};\r\n';

export const gpsd: Driver = {
  description: "GPSD JSON client clock",
  defaultRefid: "GPSD",
  defaultStratum: 0,
  ignoredFudgeOptions: ["flag1", "flag3"],
  ignoredDeviceOptions: ["baud"],
  // The two low bits hold one number, and 3 has no meaning.
  findIgnoredModeBits: (mode) => ((mode & MODE_MASK) === MODE_MASK ? mode : mode & ~MODE_MASK),
  statistics: "reports",
  open({ host, settings, emit }) {
    const receiver = new GpsdReceiver(settings);
    const onLost = (reason: string): void =>
      emit({ kind: "fault", fault: "no-device", detail: `gpsd at ${GPSD.host}:${GPSD.port}: ${reason}` });
    const socket = process.getBuiltinModule("node:net").connect(GPSD).setEncoding("utf8");
    socket.on("data", (text: string) => {
      const arrival = { time: host.time(), instant: monotonicTime() };
      for (const event of receiver.receive(text, arrival)) emit(event);
    });
    socket.on("error", (error) => onLost(describeError(error)));
    socket.on("end", () => onLost("the connection was closed"));
    socket.write(WATCH);
    return { close: () => socket.destroy() };
  },
};
