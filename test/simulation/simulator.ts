// Runs the real engine against a simulated clock, kernel, network and servers.
import { Engine } from "@ntpkit/engine";
import { addSeconds, fromUnix, Leap, Mode, textToReferenceId } from "@ntpkit/packet";
import { createRandom } from "./random.js";

/** Converts an ISO 8601 date to Unix time. */
export const parseDate = (iso) => Date.parse(iso) / 1000;

export class Simulator {
  engine: Engine;
  /** True seconds since the start. */
  time = 0;
  servers = [];
  /** Every action that the engine has returned, with its time. */
  log = [];
  kernel = { rate: 0, status: undefined };
  /** The largest ratio of the true error to the reported error bound, and when it occurred. */
  worstBound = { ratio: 0, at: 0 };
  /** Turn this off while a scenario breaks an assumption of the error bound, such as a correct majority. */
  checksBound = true;
  /** Seconds between idle calls of the engine, each with a check of the bound. The daemon uses 1. */
  tickInterval = 1;
  #monotonic = 1000;
  #packets = [];
  #clocks = [];
  #nextSecond = 1;

  /**
   * The clock starts `error` seconds ahead and `frequency` fast. Each second, its frequency changes by a
   * Gaussian step with standard deviation `wander`. `driftFile` and `kernelRate` are in ppm. `leap` is
   * `{ at, step }`, where `at` is a Unix time.
   */
  constructor({
    seed = 1,
    start = parseDate("2026-06-10T12:00:00Z"),
    error = 0.01,
    frequency = 10e-6,
    wander = 1e-9,
    ...rest
  } = {}) {
    const { steers = true, first, driftFile, tuning, leap, kernelRate = 0 } = rest;
    Object.assign(this, { start, frequency, wander, leap, random: createRandom(seed) });
    // The whole seconds are stored separately, so that an error of decades loses no precision.
    this.clockBase = start + Math.round(error);
    this.clock = error - Math.round(error);
    const randomWord = () => BigInt(Math.floor(this.random.uniform() * 2 ** 32));
    this.engine = new Engine(
      { precision: -24, nonce: () => (randomWord() << 32n) | randomWord(), firstCorrection: first },
      this.now(),
    );
    Object.assign(this.engine.tuning, tuning);
    if (steers) this.engine.startSteering(kernelRate, driftFile, this.now());
  }

  now() {
    return { instant: this.#monotonic, time: fromUnix(this.clockBase, this.clock) };
  }

  /** UTC at a true time, as seconds since the start. */
  utc(time = this.time) {
    const { at = Number.POSITIVE_INFINITY, step = 0 } = this.leap ?? {};
    return time >= at + Math.min(step, 0) - this.start ? time - step : time;
  }

  /** How far the system clock is ahead. */
  get error() {
    return this.clockBase - this.start + this.clock - this.utc();
  }

  get state() {
    return this.engine.state(this.now());
  }

  get synchronised() {
    return this.state.leap !== Leap.unsynchronised;
  }

  actions(kind) {
    return this.log.filter((action) => action.kind === kind);
  }

  stepClock(amount) {
    this.clockBase += Math.round(amount);
    this.clock += amount - Math.round(amount);
  }

  /** The monotonic clock stops, and the system clock comes back `rtcError` off. */
  suspend(seconds, rtcError) {
    this.time += seconds;
    this.#nextSecond += seconds;
    this.stepClock(seconds + rtcError);
    this.#packets = [];
  }

  /**
   * Each direction takes `delay` plus an exponential draw of mean `jitter`, unless a `trace` gives
   * the delay for each second. A negative delay in a trace is a lost packet. A test may change any field later.
   */
  addServer({ spec, ...behaviour } = {}) {
    const address = `192.0.2.${this.servers.length + 1}`;
    const server = {
      offset: 0,
      delay: 100e-6,
      jitter: 100e-6,
      loss: 0,
      queue: () => 0,
      stratum: 1,
      rootDispersion: 0,
      requestTimes: [],
      ...behaviour,
    };
    const defaultSpec = {
      kind: "server",
      endpoint: { address, port: 123 },
      version: 4,
      minpoll: 6,
      maxpoll: 10,
      iburst: true,
    };
    server.source = this.engine.addSource({ ...defaultSpec, ...spec }, this.now());
    this.servers.push(server);
    return server;
  }

  addServers(count, behaviour?) {
    return Array.from({ length: count }, () => this.addServer(behaviour));
  }

  /**
   * A reference clock that gives a reading at each true second. `readError` gives that reading's error, or
   * undefined if there is no reading.
   */
  addClock({ spec, readError = (_time) => 0, precision = -20 } = {}) {
    const defaultSpec = {
      kind: "refclock",
      endpoint: { address: `127.127.22.${this.#clocks.length}`, port: 123 },
      version: 4,
      minpoll: 2,
      maxpoll: 4,
      iburst: true,
    };
    const source = this.engine.addSource({ ...defaultSpec, ...spec }, this.now());
    const clock = { source, readError, precision, readings: [] };
    this.#clocks.push(clock);
    return clock;
  }

  #takeReadings() {
    for (const { readError, readings } of this.#clocks) {
      const error = readError(this.time);
      if (error !== undefined)
        readings.push({ offset: error - this.error, at: this.engine.withRawTime(this.now()) });
    }
  }

  #reportReadings(source) {
    const clock = this.#clocks.find((each) => each.source === source);
    if (!clock?.readings.length) return;
    const header = {
      leap: Leap.none,
      stratum: 0,
      precision: clock.precision,
      referenceId: textToReferenceId("PPS"),
    };
    this.engine.onClockReport(source, { ...header, readings: clock.readings.splice(0) }, this.now());
  }

  #send(source, request) {
    const server = this.servers.find((each) => each.source === source);
    this.engine.onTransmit(source, "192.0.2.100", this.now());
    server.requestTimes.push(this.time);
    if (this.random.uniform() < server.loss) return;
    const drawDelay = (direction) =>
      server.trace?.[direction][Math.floor(this.time)] ??
      server.delay + this.random.exponential(server.jitter);
    const uplinkDelay = drawDelay("up");
    const reachesServerAt = this.time + uplinkDelay + server.queue(this.time);
    const serverTime = fromUnix(this.start, this.utc(reachesServerAt) + server.offset);
    const leapIndicator = this.leap?.step > 0 ? Leap.insert : Leap.delete;
    const isAnnouncingLeap =
      this.leap && this.utc(reachesServerAt) === reachesServerAt && server.announcesLeap !== false;
    const reply = {
      ...request,
      leap: server.leap ?? (isAnnouncingLeap ? leapIndicator : Leap.none),
      mode: Mode.server,
      stratum: server.kiss ? 0 : server.stratum,
      precision: -24,
      rootDispersion: server.rootDispersion,
      referenceId: server.referenceId ?? textToReferenceId(server.kiss ?? "SIM"),
      referenceTime: addSeconds(serverTime, -1),
      originTime: request.transmitTime,
      receiveTime: serverTime,
      transmitTime: serverTime,
    };
    const downlinkDelay = drawDelay("down");
    if (uplinkDelay < 0 || downlinkDelay < 0) return;
    const arrivesAt = reachesServerAt + downlinkDelay;
    for (const [index, each] of (server.rewriteReply?.(reply) ?? [reply]).entries()) {
      this.#packets.push({ at: arrivesAt + index * 1e-3, server, reply: each });
    }
    this.#packets.sort((a, b) => a.at - b.at);
  }

  /** Performs the engine's actions, and returns the true time at which to call it again. */
  #advance() {
    const actions = this.engine.advance(this.now());
    for (const action of actions) {
      this.log.push({ ...action, at: this.time });
      if (action.kind === "send") this.#send(action.source, action.request);
      if (action.kind === "read") this.#reportReadings(action.source);
      if (action.kind === "step") this.stepClock(action.amount);
      if (action.kind === "step" || action.kind === "jumped") {
        for (const clock of this.#clocks) clock.readings = [];
      }
      if (action.kind === "rate") this.kernel.rate = action.rate / 1e6;
      if (action.kind === "status") this.kernel.status = action.status;
    }
    if (this.#clocks.length > 0 && actions.some(({ kind }) => kind === "read")) return this.#advance();
    return (
      this.time +
      Math.max(this.engine.nextDeadline(this.now()) - this.#monotonic, 0) / (1 + this.kernel.rate) +
      1e-4
    );
  }

  #runClocksTo(time) {
    const elapsed = (time - this.time) * (1 + this.frequency) * (1 + this.kernel.rate);
    const step = this.kernel.status?.leap ?? 0;
    const day = () => Math.floor((this.clockBase + this.clock - Math.min(step, 0)) / 86_400);
    const previousDay = day();
    this.time = time;
    this.#monotonic += elapsed;
    this.clock += elapsed;
    // Linux applies a leap second once, and then waits for its leap flag to be cleared.
    if (step === 0) this.kernel.hasAppliedLeap = false;
    else if (day() > previousDay && !this.kernel.hasAppliedLeap) {
      this.clockBase -= step;
      this.kernel.hasAppliedLeap = true;
    }
  }

  #checkBound() {
    const { leap, rootDelay, rootDispersion, correction, referenceTime } = this.state;
    // The system clock and UTC do not apply a leap second at exactly the same time.
    const isDuringLeap = this.leap && Math.abs(this.start + this.time - this.leap.at) < 2;
    if (!this.checksBound || leap === Leap.unsynchronised || isDuringLeap) return;
    const ratio = Math.abs(this.error + correction) / (rootDelay / 2 + rootDispersion);
    if (Number.isNaN(ratio) || ratio > this.worstBound.ratio) this.worstBound = { ratio, at: this.time };
    if (BigInt.asIntN(64, addSeconds(this.now().time, correction) - referenceTime) < -1000n) {
      throw new Error(`the reference time is in the future at ${this.time} s`);
    }
  }

  run(seconds, eachSecond?) {
    const end = this.time + seconds;
    let wakeTime = this.#advance();
    while (this.time < end) {
      this.#runClocksTo(Math.min(end, wakeTime, this.#nextSecond, this.#packets[0]?.at ?? end));
      const hasWork = this.time >= wakeTime || this.#packets[0]?.at <= this.time;
      if (this.#packets[0]?.at <= this.time) {
        const { server, reply } = this.#packets.shift();
        server.repliedAt = this.time;
        this.engine.onReply(server.source, reply, reply.authenticity ?? "unsigned", this.now());
      }
      const isSecond = this.time >= this.#nextSecond;
      const isTick = isSecond && this.#nextSecond % this.tickInterval === 0;
      if (isTick) this.#checkBound();
      if (hasWork || isTick) wakeTime = this.#advance();
      if (!isSecond) continue;
      this.#takeReadings();
      this.#nextSecond += 1;
      this.frequency += this.random.normal(this.wander);
      eachSecond?.();
    }
    return this;
  }

  /** The RMS of the true error over the next `seconds`. */
  rms(seconds) {
    let sumOfSquares = 0;
    this.run(seconds, () => {
      sumOfSquares += this.error ** 2;
    });
    return Math.sqrt(sumOfSquares / seconds);
  }
}
