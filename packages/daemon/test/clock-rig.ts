// Runs the real reference clocks and engine in simulated time, with drivers that a test feeds.

import { Engine } from "@ntpkit/engine";
import { readTimeFloor } from "@ntpkit/ntp-client";
import { addSeconds, clientRequest, fromUnix, Leap, Mode } from "@ntpkit/packet";
import { sharedMemory } from "../src/clocks/drivers/shared-memory.js";
import { ReferenceClocks } from "../src/clocks/reference-clocks.js";

/** A receiver's date must not be from before this release. On this day a leap second can be announced. */
const START = Date.UTC(new Date(readTimeFloor([]).time * 1000).getUTCFullYear() + 1, 5, 30, 12) / 1000;
/** Time moves in steps of 10 ms. */
const TICKS = 100;
export const [NMEA, PPS, SERVER] = ["127.127.20.0", "127.127.22.0", "192.0.2.1"];
export const shm = (unit) => `127.127.28.${unit}`;

function writeSegment(segment, { time, systemTime }) {
  for (const [stamp, sec, usec, nsec] of [
    [time, 2, 4, 13],
    [systemTime, 6, 8, 14],
  ]) {
    segment[sec] = Number(stamp >> 32n) - 2_208_988_800;
    segment[nsec] = Number(((stamp & 0xffffffffn) * 1_000_000_000n) >> 32n);
    segment[usec] = Math.floor(segment[nsec] / 1000);
  }
  // gpsd 3.22 states this precision for messages too.
  segment[10] = -20;
  segment[12] = 1;
}

/**
 * `lines` maps each address to its options and `fudge` values. `sends` lists what a receiver writes to the clock.
 * The system clock starts `error` seconds ahead, and gains 50 ppm.
 */
export function createRig(lines, { error = 30, ...receiverOptions } = {}) {
  let [tick, instant, deadline, rate, seed] = [0, 1000, 0, 0, 1];
  const random = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  const trueTime = () => fromUnix(START + Math.floor(tick / TICKS), (tick % TICKS) / TICKS);
  const now = () => ({ instant, time: addSeconds(trueTime(), rig.error) });
  const timebase = { now, steppedAt: Number.NEGATIVE_INFINITY };
  const engine = new Engine(
    { precision: -22, nonce: () => BigInt(seed) << 8n, firstCorrection: { ignorePanicThreshold: true } },
    { instant, time: addSeconds(trueTime(), error) },
  );
  const segments = Array.from({ length: 8 }, () => new Int32Array(24));
  const host = { time: () => now().time, kernel: { attachSegment: (key) => segments[key & 7] } };
  const emitters = new Map();
  const createDriver = (address) => ({
    sendsOnlyPulses: address.startsWith("127.127.22."),
    open({ emit, settings }) {
      if (!rig.isPluggedIn) throw new Error("/dev/gps0: no such device");
      rig.opened.push(settings());
      emitters.set(address, emit);
      return { close: () => emitters.delete(address) };
    },
  });
  const clocks = new ReferenceClocks({
    host,
    timebase,
    engine,
    statistics: { record() {} },
    log: { warn: (line) => rig.log.push(line) },
  });

  function send(signal, event) {
    for (const [address, { sends, time2 = 0 }] of Object.entries(lines)) {
      if (!sends?.includes(signal)) continue;
      const [, , driver, unit] = address.split(".");
      if (driver === "28") writeSegment(segments[unit], event);
      else if (signal === "pulses") rig.emit(address, { ...event, kind: "pulse", correction: 0 });
      else rig.emit(address, event.time ? { ...event, time: addSeconds(event.time, time2) } : event);
    }
  }

  const messagesDue = new Map();
  function runReceiver() {
    const { delay, jitter, hasFix, sendsMessages, sendsPulses, pulseTick, dateError } = rig.receiver;
    if (tick % TICKS !== 0 && tick % TICKS !== pulseTick && !messagesDue.has(tick)) return;
    const time = addSeconds(trueTime(), dateError);
    const reading = { kind: "time", time, leap: Leap.none, precision: -20 };
    if (tick % TICKS === 0) messagesDue.set(tick + Math.round((delay + jitter * random()) * TICKS), reading);
    if (tick % TICKS === pulseTick && sendsPulses)
      send("pulses", { ...reading, systemTime: addSeconds(now().time, 2e-6 * random()) });
    if (!messagesDue.has(tick) || !sendsMessages) return;
    const message = { ...messagesDue.get(tick), systemTime: now().time, isMessage: true };
    send("messages", hasFix ? message : { kind: "fault", fault: "no-fix" });
  }

  function answer({ source, request }) {
    const { offset = 0, rootDispersion = 0.01, leap = 0, isDown } = lines[source.spec.endpoint.address];
    const time = addSeconds(trueTime(), offset);
    const times = { referenceTime: time, receiveTime: time, originTime: request.transmitTime };
    const reply = {
      ...clientRequest(time, 6),
      ...times,
      mode: Mode.server,
      stratum: 2,
      leap,
      rootDispersion,
    };
    if (!isDown) engine.onReply(source, { ...reply, precision: -20 }, "unsigned", now());
  }

  function runEngine() {
    const actions = engine.advance(now());
    for (const action of actions) {
      if (action.kind === "rate") rate = action.rate / 1e6;
      if (action.kind === "step" || action.kind === "jumped") timebase.steppedAt = instant;
      if (action.kind !== "step") continue;
      rig.error += action.amount;
      rig.steps.push(action.amount);
    }
    for (const action of actions) {
      if (action.kind === "send") answer(action);
      const report = action.kind === "read" && clocks.get(action.source.spec.endpoint.address).poll();
      if (report) engine.onClockReport(action.source, report, now());
    }
    if (actions.some(({ kind }) => kind === "send" || kind === "read")) runEngine();
  }

  const rig = {
    error,
    lines,
    log: [],
    steps: [],
    opened: [],
    isPluggedIn: true,
    // biome-ignore format: a table
    receiver: {
      delay: 0.12, jitter: 0.02, hasFix: true, sendsMessages: true, sendsPulses: true, pulseTick: 0, dateError: 0,
      ...receiverOptions,
    },
    emit: (address, event) => emitters.get(address)?.(event),
    clock: (address) => clocks.get(address),
    source: (address) => engine.sources.find(({ spec }) => spec.endpoint.address === address),
    selections: () => engine.sources.map(({ selection }) => selection),
    state: () => engine.state(now()),
    engine,
    now,
    configure() {
      const entries = Object.entries(lines).filter(([address]) => address.startsWith("127.127."));
      const settings = entries.map(([address, { time2 = 0, refid = "GPS", mode = 0, path, baud }]) => {
        const [, , number, unit] = address.split(".").map(Number);
        const driver = number === 28 ? sharedMemory : createDriver(address);
        const fudge = { time1: 0, time2, stratum: 0, refid, flags: 0 };
        return [address, { driver, unit, mode, path, baud, fudge }];
      });
      clocks.configure({ clocks: new Map(settings) });
    },
    /** Returns the largest error of the clock. Throws if the clock is ever further off than its bound. */
    run(seconds, { checksBound = true } = {}) {
      let maxError = 0;
      for (const end = tick + Math.round(seconds * TICKS); tick < end; ) {
        tick += 1;
        const gain = ((1 + 50e-6) * (1 + rate) - 1) / TICKS;
        instant += 1 / TICKS + gain;
        rig.error += gain;
        runReceiver();
        if (tick % TICKS === 37) clocks.takeSamples();
        if (tick % TICKS !== 71 && deadline > instant) continue;
        runEngine();
        deadline = engine.nextDeadline(now());
        maxError = Math.max(maxError, Math.abs(rig.error));
        const { leap, rootDelay, rootDispersion } = rig.state();
        if (
          checksBound &&
          leap !== Leap.unsynchronised &&
          Math.abs(rig.error) > rootDelay / 2 + rootDispersion
        )
          throw new Error(`at ${tick / TICKS} s the error is ${rig.error}, and its bound ${rootDispersion}`);
      }
      return maxError;
    },
    stop: () => clocks.stop(),
  };

  rig.configure();
  for (const [address, { prefer, noselect, poll = 6 }] of Object.entries(lines)) {
    const kind = address.startsWith("127.127.") ? "refclock" : "server";
    const options = { minpoll: poll, maxpoll: poll, iburst: true, prefer, noselect };
    engine.addSource({ kind, endpoint: { address, port: 123 }, version: 4, ...options }, now());
  }
  engine.startSteering(0, undefined, now());
  return rig;
}
