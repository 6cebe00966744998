// A clock, a network and some servers, all made of arithmetic, around the real engine.
import { Engine } from "@ntpkit/engine";
import { addSeconds, fromUnix, referenceIdOfText } from "@ntpkit/packet";
import { randomFrom } from "./random.js";

export const unixOf = (iso) => Date.parse(iso) / 1000;

export class World {
  /** True seconds since the start. */
  time = 0;
  servers = [];
  /** Every action, with the time at which it came. */
  log = [];
  kernel = { rate: 0, status: undefined };
  /** The worst ratio of true error to reported bound, and when. */
  worst = { ratio: 0, at: 0 };
  /** Off while the daemon is being lied to in a way that it cannot know. */
  checksBound = true;
  /** Seconds between checks of the bound, and idle calls of the engine. The daemon makes one each second. */
  tick = 1;
  #monotonic = 1000;
  #packets = [];
  #nextSecond = 1;

  /**
   * The clock starts `error` seconds ahead and `frequency` fast, and each second its frequency takes
   * a normal step of `wander`. `leap` is `{ at, step }`, in Unix time.
   */
  constructor({
    seed = 1,
    start = unixOf("2026-06-10T12:00:00Z"),
    error = 0.01,
    frequency = 10e-6,
    wander = 1e-9,
    ...rest
  } = {}) {
    const { steers = true, first, saved, tuning, leap, kernelRate = 0 } = rest;
    Object.assign(this, { start, frequency, wander, leap, random: randomFrom(seed) });
    // Whole seconds apart from the rest, so that an error of decades costs no precision.
    this.clockBase = start + Math.round(error);
    this.clock = error - Math.round(error);
    const word = () => BigInt(Math.floor(this.random.uniform() * 2 ** 32));
    this.engine = new Engine({ precision: -24, nonce: () => (word() << 32n) | word(), first }, this.now());
    Object.assign(this.engine.tuning, tuning);
    if (steers) this.engine.takeClock(kernelRate, saved, this.now());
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
    return this.state.leap !== 3;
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
   * Each direction takes `delay` plus an exponential draw of mean `jitter`, or what a `trace` has for that
   * second, where a negative delay is a loss. Every field may be changed later.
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
      asked: [],
      ...behaviour,
    };
    const usual = {
      kind: "server",
      endpoint: { address, port: 123 },
      version: 4,
      minpoll: 6,
      maxpoll: 10,
      iburst: true,
    };
    server.source = this.engine.addSource({ ...usual, ...spec }, this.now());
    this.servers.push(server);
    return server;
  }

  addServers(count, behaviour?) {
    return Array.from({ length: count }, () => this.addServer(behaviour));
  }

  #send(source, request) {
    const server = this.servers.find((each) => each.source === source);
    this.engine.departing(source, "192.0.2.100", this.now());
    server.asked.push(this.time);
    if (this.random.uniform() < server.loss) return;
    const trip = (way) =>
      server.trace?.[way][Math.floor(this.time)] ?? server.delay + this.random.exponential(server.jitter);
    const out = trip("up");
    const reached = this.time + out + server.queue(this.time);
    const stamp = fromUnix(this.start, this.utc(reached) + server.offset);
    const announcing = this.leap && this.utc(reached) === reached && server.announces !== false;
    const reply = {
      ...request,
      leap: server.leap ?? (announcing ? (this.leap.step > 0 ? 1 : 2) : 0),
      mode: 4,
      stratum: server.kiss ? 0 : server.stratum,
      precision: -24,
      referenceId: server.referenceId ?? referenceIdOfText(server.kiss ?? "SIM"),
      referenceTime: addSeconds(stamp, -1),
      originTime: request.transmitTime,
      receiveTime: stamp,
      transmitTime: stamp,
    };
    const back = trip("down");
    if (out < 0 || back < 0) return;
    const arrives = reached + back;
    for (const [index, each] of (server.tamper?.(reply) ?? [reply]).entries()) {
      this.#packets.push({ at: arrives + index * 1e-3, server, reply: each });
    }
    this.#packets.sort((a, b) => a.at - b.at);
  }

  /** Returns when the engine wants to be woken. */
  #advance() {
    for (const action of this.engine.advance(this.now())) {
      this.log.push({ ...action, at: this.time });
      if (action.kind === "send") this.#send(action.source, action.request);
      if (action.kind === "step") this.stepClock(action.amount);
      if (action.kind === "rate") this.kernel.rate = action.rate / 1e6;
      if (action.kind === "status") this.kernel.status = action.status;
    }
    return (
      this.time +
      Math.max(this.engine.wakeAt(this.now()) - this.#monotonic, 0) / (1 + this.kernel.rate) +
      1e-4
    );
  }

  #passTo(time) {
    const elapsed = (time - this.time) * (1 + this.frequency) * (1 + this.kernel.rate);
    const step = this.kernel.status?.leap ?? 0;
    const day = () => Math.floor((this.clockBase + this.clock - Math.min(step, 0)) / 86_400);
    const before = day();
    this.time = time;
    this.#monotonic += elapsed;
    this.clock += elapsed;
    // Linux leaps once, and then waits for its flag to be cleared.
    if (step === 0) this.kernel.leapt = false;
    else if (day() > before && !this.kernel.leapt) {
      this.clockBase -= step;
      this.kernel.leapt = true;
    }
  }

  #checkBound() {
    const { leap, rootDelay, rootDispersion, correction, referenceTime } = this.state;
    // For a moment, the clock and UTC stand on different sides of a leap second.
    const leaping = this.leap && Math.abs(this.start + this.time - this.leap.at) < 2;
    if (!this.checksBound || leap === 3 || leaping) return;
    const ratio = Math.abs(this.error + correction) / (rootDelay / 2 + rootDispersion);
    if (!(ratio <= this.worst.ratio)) this.worst = { ratio, at: this.time };
    if (BigInt.asIntN(64, addSeconds(this.now().time, correction) - referenceTime) < -1000n) {
      throw new Error(`the reference time lies in the future at ${this.time} s`);
    }
  }

  run(seconds, eachSecond?) {
    const end = this.time + seconds;
    let wake = this.#advance();
    while (this.time < end) {
      this.#passTo(Math.min(end, wake, this.#nextSecond, this.#packets[0]?.at ?? end));
      const isBusy = this.time >= wake || this.#packets[0]?.at <= this.time;
      if (this.#packets[0]?.at <= this.time) {
        const { server, reply } = this.#packets.shift();
        this.engine.onReply(server.source, reply, reply.authenticity ?? "unsigned", this.now());
      }
      const isSecond = this.time >= this.#nextSecond;
      const isTick = isSecond && this.#nextSecond % this.tick === 0;
      if (isTick) this.#checkBound();
      if (isBusy || isTick) wake = this.#advance();
      if (!isSecond) continue;
      this.#nextSecond += 1;
      this.frequency += this.random.normal(this.wander);
      eachSecond?.();
    }
    return this;
  }

  /** The RMS of the true error over the next `seconds`. */
  rms(seconds) {
    let squares = 0;
    this.run(seconds, () => {
      squares += this.error ** 2;
    });
    return Math.sqrt(squares / seconds);
  }
}
