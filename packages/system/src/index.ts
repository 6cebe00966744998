export { clockPrecision, monotonicTime, preciseUnixTime, systemTime, unixTime } from "./clock.js";
export { correctClock } from "./correct-clock.js";
export { createFile, replaceFile, replaceLink } from "./durable-file.js";
export { type Host, type Kernel, openHost, PORTABLE_HOST } from "./host.js";
export type { KernelClock, KernelClockState } from "./linux/kernel-clock.js";
export { KERNEL_FLAGS } from "./linux/kernel-clock.js";
export { randomNonce } from "./nonce.js";
export type { Datagram, UdpSocket } from "./udp.js";
