import type { ClockFault } from "@ntpkit/mode6";
import type { Peer } from "@ntpkit/ntp-client";
import { DRIVER, parseRefclockAddress, type Seconds } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { createFinding, type Finding } from "./findings.js";
import { formatDuration } from "./limits.js";

/** What each fault means, as it follows the clock's name, and the way out. */
// biome-ignore format: a table
const FAULTS: Readonly<Record<ClockFault, readonly [string, string]>> = {
  "no-device": ["cannot open its device", "Check that the device is plugged in, and that the clock's line has its path. The daemon tries again each second."],
  "no-data": ["gives no readings", "Check the receiver's power and wiring, the port's speed (the baud option), and that no other program reads the port."],
  "bad-data": ["sends malformed data", "Check the wiring, the port's speed (the baud option), and that no other program, such as gpsd or a login console, uses the device."],
  "no-fix": ["has no fix", "Give the antenna a clear view of the sky. A receiver can need 15 minutes after a cold start."],
  "wrong-era": ["gives a date from the wrong 1024-week era of GPS", "Update the receiver's firmware, or replace it. Its pulse can still be used with refclock pps, beside a server."],
  "old-data": ["gives readings that are too old", "If this persists, turn off the sentences that you do not need, raise the port's speed, or reduce the machine's load."],
  "bad-time": ["gives a time that the daemon refuses", "Check the clock's own time, and the options on its line."],
  "no-pulse": ["gives no pulses", "Check the pulse's wiring with ppstest. Most receivers send pulses only while they have a fix."],
  "unnumbered-pulse": ["gives pulses, but no source says safely which second each begins", "Add or repair a source of the full time: the receiver's sentences, or a server. If the sentences are late, set their delay with time2."],
};

/** The advice that differs for a driver. */
// biome-ignore format: a table
const ADVICE_BY_DRIVER: Readonly<Record<number, Partial<Record<ClockFault, string>>>> = {
  [DRIVER.gpsd]: {
    "no-device": "Start gpsd on this host, with -n and on its usual port. The daemon tries again each second.",
    "no-data": "Check with gpspipe -w that gpsd reads the receiver, and that the clock's line has the receiver's path.",
    "bad-data": "Check with gpspipe -w what gpsd sends.",
  },
  [DRIVER.shm]: {
    "no-device": "Restart the daemon: only root may open units 0 and 1, or a private segment of another user.",
    "no-data": "Check that the receiver has a fix, that gpsd runs with -n, and with ntpshmmon that it writes to this unit.",
    "bad-data": "Check that only one program writes to this unit.",
    "old-data": "Check that the program that writes to this unit still reads its receiver.",
    "bad-time": "If the system clock is hours wrong, and the receiver is right, set flag1 1 for this clock.",
  },
};

/** These devices are made by a kernel module, so there is nothing to plug in. */
// biome-ignore format: a table
const ADVICE_FOR_MISSING_DEVICE: Readonly<Record<number, string>> = {
  [DRIVER.pps]: "List the pulse devices with grep . /sys/class/pps/*/name, and name one with ppspath. If there is none on a Raspberry Pi, add dtoverlay=pps-gpio with the pulse's gpiopin to config.txt, and reboot.",
  [DRIVER.phc]: "List the PTP clocks with grep . /sys/class/ptp/*/clock_name, and name one with path. If there is none under KVM, run modprobe ptp_kvm. The daemon tries again each second.",
};

/** One reading can have these faults while the clock works. */
const TRANSIENT_FAULTS: readonly ClockFault[] = ["bad-data", "old-data"];
/** The arrival of a receiver's messages varies by about this much, so a smaller delay is not worth correcting. */
const MIN_MESSAGE_DELAY: Seconds = 0.02;

const getDriver = ({ address }: Peer): number => parseRefclockAddress(address)?.driver ?? 0;

function adviseOnFault(peer: Peer, fault: ClockFault, detail: string): string {
  const advice = ADVICE_BY_DRIVER[getDriver(peer)]?.[fault];
  if (advice) return advice;
  if (/permission denied/i.test(detail))
    return "Let the daemon's user read the device, and restart the daemon. For a serial port, add the user to the port's group, as with usermod -aG dialout ntp. For /dev/pps* and /dev/ptp*, install the udev rules 60-ntpkit-clocks.rules.";
  if (/not permitted/i.test(detail))
    return "Check that the path is the clock's device. If it is, and systemd runs the daemon, allow it with a DeviceAllow= line in systemctl edit ntpkit-ntpd.";
  if (/no such file/i.test(detail)) return ADVICE_FOR_MISSING_DEVICE[getDriver(peer)] ?? FAULTS[fault][1];
  return FAULTS[fault][1];
}

/** Explains the fault that the daemon reports for a reference clock. */
export function explainClockFault(peer: Peer, name: string, isSilent: boolean): Finding | undefined {
  const { clockFault: fault, clockError = "" } = peer;
  if (!fault || (!isSilent && TRANSIENT_FAULTS.includes(fault))) return undefined;
  const detail = printableBytes(clockError);
  return createFinding(
    fault === "no-pulse" || fault === "unnumbered-pulse" ? "unusable-pulse" : "silent-clock",
    `${name} ${FAULTS[fault][0]}${detail && `: ${detail}`}`,
    adviseOnFault(peer, fault, detail),
  );
}

/** Gives the `fudge` line for a receiver whose messages are later, or earlier, than its settings say. */
export function checkMessageDelay(peer: Peer, name: string): Finding | undefined {
  const { messageDelay, messageCorrection = 0, address } = peer;
  if (messageDelay === undefined || Math.abs(messageDelay - messageCorrection) < MIN_MESSAGE_DELAY)
    return undefined;
  const option = getDriver(peer) === DRIVER.shm ? "time1" : "time2";
  return createFinding(
    "message-delay",
    `${name} sends its messages ${formatDuration(messageDelay)} after the time that they give, and ${option} corrects for ${formatDuration(messageCorrection)}`,
    `Add "fudge ${address} ${option} ${messageDelay.toFixed(3)}" at the end of ntp.conf, and reload. The messages are then right when they are the only source.`,
  );
}
