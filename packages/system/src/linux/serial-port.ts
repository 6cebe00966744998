import { closeSync, existsSync, readdirSync, readFileSync, readSync, realpathSync } from "node:fs";
import { basename } from "node:path";
import { describeError } from "@ntpkit/text";
import { bindIoctl, openDevice } from "./clock-device.js";
import type { Libc } from "./libc.js";
import { watchReadable } from "./readable.js";

const TCGETS = 0x5401;
const TCSETS = 0x5402;
const TCIFLUSH = 0;
const TIOCSETD = 0x5423;
/** The line discipline that also makes a PPS device of the carrier detect line. */
const N_PPS = 18;
const PPS_CLASS = "/sys/class/pps";

/** The kernel's `struct termios`. Unlike the C library's, it is the same in every version and word size. */
const TERMIOS = { iflag: 0, oflag: 4, cflag: 8, lflag: 12, vtime: 22, vmin: 23, bytes: 36 } as const;
const IGNBRK = 0x1;
const IGNPAR = 0x4;
const CS8 = 0x30;
const CREAD = 0x80;
const CLOCAL = 0x800;
// biome-ignore format: a table
const SPEED_BITS: ReadonlyMap<number, number> = new Map([
  [300, 0x7], [600, 0x8], [1200, 0x9], [2400, 0xb], [4800, 0xc], [9600, 0xd], [19_200, 0xe], [38_400, 0xf],
  [57_600, 0x1001], [115_200, 0x1002], [230_400, 0x1003], [460_800, 0x1004], [921_600, 0x1007],
]);

/** The size of the kernel's input buffer. */
const MAX_READ_BYTES = 4096;

function configure(libc: Libc, descriptor: number, speed: number): void {
  const ioctl = bindIoctl(libc);
  const termios = Buffer.alloc(TERMIOS.bytes);
  ioctl(descriptor, TCGETS, termios);
  termios.writeUInt32LE(IGNBRK | IGNPAR, TERMIOS.iflag);
  termios.writeUInt32LE(0, TERMIOS.oflag);
  termios.writeUInt32LE(speed | CS8 | CREAD | CLOCAL, TERMIOS.cflag);
  termios.writeUInt32LE(0, TERMIOS.lflag);
  // With these, a read returns 0 only after a hangup.
  termios[TERMIOS.vtime] = 0;
  termios[TERMIOS.vmin] = 1;
  ioctl(descriptor, TCSETS, termios);
  libc.bindChecked("int tcflush(int, int)")(descriptor, TCIFLUSH);
}

function findPulseDevice(port: string): string | undefined {
  const names = existsSync(PPS_CLASS) ? readdirSync(PPS_CLASS) : [];
  const name = names.find((each) => readFileSync(`${PPS_CLASS}/${each}/path`, "utf8").trim() === port);
  return name && `/dev/${name}`;
}

export interface SerialListener {
  /** `bytes` is valid only during the call. */
  onData(bytes: Buffer): void;
  /** The port has gone, and is now closed. */
  onLost(reason: string): void;
}

/** A serial port that only receives: raw, with 8 data bits and no parity. What arrived before is discarded. */
export class SerialPort {
  readonly #descriptor: number;
  readonly #buffer = Buffer.alloc(MAX_READ_BYTES);
  /** Undefined once the port is closed. */
  #stopWatching: (() => void) | undefined;

  constructor(
    private readonly libc: Libc,
    readonly path: string,
    baud: number,
    private readonly listener: SerialListener,
  ) {
    const speed = SPEED_BITS.get(baud);
    if (speed === undefined)
      throw new Error(`${path} cannot run at ${baud} baud; use one of ${[...SPEED_BITS.keys()].join(", ")}`);
    this.#descriptor = openDevice(path, (descriptor) => {
      try {
        configure(libc, descriptor, speed);
      } catch (error) {
        throw new Error(`${path} is not a serial port: ${describeError(error)}`);
      }
      this.#stopWatching = watchReadable(libc, descriptor, () => this.#read());
      return descriptor;
    });
  }

  /** Reads only once, so that a device that never stops cannot hold the event loop. */
  #read(): void {
    let count = 0;
    let reason = "the device was disconnected";
    try {
      count = readSync(this.#descriptor, this.#buffer);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") return;
      reason = describeError(error);
    }
    if (count > 0) {
      this.listener.onData(this.#buffer.subarray(0, count));
    } else {
      this.close();
      this.listener.onLost(reason);
    }
  }

  /** Returns the path of the PPS device for the port's carrier detect line, which is created if necessary. */
  attachPulseDevice(): string {
    const port = realpathSync.native(this.path);
    // A pseudo-terminal is not listed there, and has no such line.
    if (!findPulseDevice(port) && existsSync(`/sys/class/tty/${basename(port)}`))
      bindIoctl(this.libc)(this.#descriptor, TIOCSETD, Buffer.from(Int32Array.of(N_PPS).buffer));
    const device = findPulseDevice(port);
    if (!device) throw new Error("it has no PPS device");
    return device;
  }

  close(): void {
    if (!this.#stopWatching) return;
    this.#stopWatching();
    this.#stopWatching = undefined;
    closeSync(this.#descriptor);
  }
}
