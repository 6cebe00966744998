import { Leap } from "@ntpkit/packet";
import type { Driver } from "../../settings/reference-clocks.js";

export const localClock: Driver = {
  description: "Undisciplined local clock",
  defaultRefid: "LOCL",
  defaultStratum: 5,
  ignoredFudgeOptions: ["time1", "time2", "flag1", "flag2", "flag3", "flag4"],
  ignoredDeviceOptions: ["path", "ppspath", "baud"],
  open({ host, emit }) {
    const precision = host.precision();
    return {
      read() {
        const time = host.time();
        emit({ kind: "time", time, systemTime: time, leap: Leap.none, precision });
      },
    };
  },
};
