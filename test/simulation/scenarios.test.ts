import { afterEach, describe, expect, test } from "vitest";
import { unixOf, World } from "./world.js";

const [HOUR, DAY] = [3600, 86_400];
const worlds = [];

function world(options?, servers = 0, behaviour?) {
  const made = new World(options);
  made.addServers(servers, behaviour);
  worlds.push(made);
  return made;
}

const steps = (made) => made.actions("step").map(({ amount }) => amount);
const events = (made) => made.actions("system-event").map(({ event }) => event);
const near = (value) => expect.closeTo(value, 2);
const syncedAt = (made) => made.actions("updated")[0].at;

// Two promises hold in every scenario.
afterEach(() => {
  for (const { worst, servers } of worlds.splice(0)) {
    expect(worst.ratio, `true error over the reported bound, at ${worst.at} s`).toBeLessThan(1);
    const gaps = servers.flatMap(({ asked }) => asked.slice(1).map((at, index) => at - asked[index]));
    expect(gaps.filter((gap) => gap < 2)).toEqual([]);
  }
});

describe("the start", () => {
  test("three sources that agree set the clock in the first round, and the step costs no wait", () => {
    const made = world({ error: -300 }, 3).run(0.01);
    expect([steps(made), made.synchronised, made.kernel.status.synchronised]).toEqual([
      [near(300)],
      true,
      true,
    ]);
    expect(Math.abs(made.error)).toBeLessThan(made.kernel.status.maxError);
    made.run(HOUR, () => expect(made.synchronised).toBe(true));
    expect(steps(made)).toHaveLength(1);
  });

  test.for([1, 2])("%i alone are believed on their second sample", (count) => {
    expect(syncedAt(world({ error: 5 }, count).run(10))).toBeCloseTo(2.05, 1);
  });

  test("so is a server without iburst", () => {
    const made = world({}, 1, { spec: { iburst: false } }).run(60);
    expect([syncedAt(made), made.servers[0].asked.length]).toEqual([near(2.05), 2]);
  });

  test("dead sources hold up a quorum for half a second at most", () => {
    const made = world({}, 3);
    made.addServers(4, { loss: 1 });
    expect(syncedAt(made.run(10))).toBeCloseTo(0.5, 1);
  });

  test("three quick liars do not outvote four slower honest servers", () => {
    const made = world({}, 3, { offset: 50 });
    made.addServers(4, { delay: 0.05 });
    expect(steps(made.run(HOUR))).toEqual([]);
  });

  test("a network that comes late is tried at once", () => {
    const made = world({}, 3, { loss: 1 }).run(1000);
    for (const server of made.servers) server.loss = 0;
    made.engine.retrySilent(made.now());
    expect(made.run(3).synchronised).toBe(true);
  });

  test.for([-400e-6, 90e-6, 480e-6])("a frequency error of %d is learnt within minutes", (frequency) => {
    const made = world({ frequency }, 3).run(300);
    expect(made.state.frequency / 1e6).toBeCloseTo(-frequency, 5);
    expect(Math.abs(made.run(600).error)).toBeLessThan(200e-6);
  });

  test.for([2e-3, -0.05])("so is one of %d, which no crystal has, but -x keeps to 500 ppm", (frequency) => {
    const [made, gentle] = [{}, { stepfwd: 0, stepback: 0 }].map((tuning) => {
      const each = world({ frequency, tuning }, 1);
      each.checksBound = false;
      return each.run(60);
    });
    made.checksBound = true;
    expect(Math.abs(made.run(600).error)).toBeLessThan(500e-6);
    expect(Math.abs(gentle.kernel.rate)).toBeLessThan(1001e-6);
  });

  test("a drift file is used from the first moment, and a wrong one is overcome", () => {
    expect(world({ frequency: 40e-6, saved: -40 }).run(1).kernel.rate).toBe(-40e-6);
    const made = world({ frequency: 40e-6, saved: 5 }, 3).run(600);
    expect(made.state.frequency).toBeCloseTo(-40, 0);
  });

  test("a slew left in the kernel by a killed daemon is ended", () => {
    expect(world({ kernelRate: 5000 }).run(1).kernel.rate).toBe(0);
  });

  test.for(["2026-06-10", "2036-02-08", "2050-01-01"])("a clock that starts in 1970 is set to %s", (date) => {
    const made = world({ start: unixOf(date), error: -unixOf(date), first: { unlimited: true } }, 3).run(
      HOUR,
    );
    expect([steps(made).length, Math.abs(made.error) < 1e-3]).toEqual([1, true]);
  });
});

describe("thresholds", () => {
  test("50 ms is slewed, with time never going backwards", () => {
    const made = world({ error: 0.05 }, 3).run(20);
    expect([steps(made), Math.abs(made.error) < 1e-3]).toEqual([[], true]);
    expect(Math.min(...made.actions("rate").map(({ rate }) => rate))).toBeGreaterThan(-5500);
  });

  test("-G steps even a small first error", () => {
    expect(steps(world({ error: 0.02, first: { alwaysStep: true } }, 3).run(HOUR))).toEqual([near(-0.02)]);
  });

  test("-x slews seconds away at 500 ppm", () => {
    const made = world({ error: 2, tuning: { stepfwd: 600, stepback: 600 } }, 3);
    expect(made.run(2000).error).toBeCloseTo(1, 1);
    expect([steps(made.run(3000)), Math.abs(made.error) < 1e-3]).toEqual([[], true]);
  });

  test("beyond the panic threshold the clock is left alone, unless -g or tinker allows it", () => {
    const refused = world({ error: 2000 }, 3).run(1);
    expect([refused.actions("panic")[0].offset, steps(refused)]).toEqual([near(-2000), []]);
    for (const options of [{ first: { unlimited: true } }, { tuning: { panic: 0 } }]) {
      expect(steps(world({ error: 2000, ...options }, 3).run(1))).toEqual([near(-2000)]);
    }
  });

  test("-g covers only the first correction", () => {
    const made = world({ error: 2000, first: { unlimited: true } }, 1).run(HOUR);
    made.checksBound = false;
    made.servers[0].offset = 5000;
    expect([made.run(HOUR).actions("panic").length, steps(made).length]).toEqual([1, 1]);
  });

  test("a large change is stepped only after the stepout, and one that passes is never followed", () => {
    const made = world({}, 1, { spec: { maxpoll: 6 } }).run(HOUR);
    made.checksBound = false;
    made.servers[0].offset = 3;
    made.run(200);
    expect([steps(made), events(made).at(-1), made.state.rootDispersion > 3]).toEqual([
      [],
      "spike_detect",
      true,
    ]);
    made.servers[0].offset = 0;
    expect([steps(made.run(HOUR)), Math.abs(made.error) < 1e-3]).toEqual([[], true]);

    made.servers[0].offset = 3;
    expect([steps(made.run(300)), steps(made.run(200))]).toEqual([[], [near(3)]]);
    expect(made.state.frequency).toBeCloseTo(-10, 0);
  });
});

describe("bad sources and paths", () => {
  test("falsetickers are marked and outvoted, from the start or later", () => {
    const made = world({}, 4);
    const liar = made.addServer({ offset: 0.3, delay: 10e-6 });
    made.run(HOUR);
    made.servers[0].offset = -20;
    expect(made.rms(4 * HOUR)).toBeLessThan(100e-6);
    expect([liar.source.selection, made.servers[0].source.selection, steps(made)]).toEqual([
      "falsetick",
      "falsetick",
      [],
    ]);
  });

  test("with no majority, or fewer than minsane, the clock is left alone", () => {
    const split = world({ error: 5 }, 1);
    split.addServer({ offset: 1 });
    expect([split.run(HOUR).synchronised, steps(split)]).toEqual([false, []]);
    expect(world({ tuning: { minsane: 3 } }, 2).run(HOUR).synchronised).toBe(false);
  });

  test("prefer, true and noselect are obeyed", () => {
    const made = world({}, 3);
    const [preferred, always, never] = [{ prefer: true }, { true: true }, { noselect: true }].map((spec) =>
      made.addServer({ spec, stratum: 3 }),
    );
    always.offset = 0.01;
    made.run(HOUR);
    expect([preferred, always, never].map(({ source }) => source.selection)).toEqual([
      "sys.peer",
      "candidate",
      "reject",
    ]);
  });

  test("a far source with an uneven path does not pull the clock", () => {
    const made = world({}, 1);
    made.addServers(2, { queue: () => 0.2 });
    expect(made.run(3600).rms(3600)).toBeLessThan(50e-6);
  });

  test.for([1, 2, 3, 4, 5, 6])(
    "once it has caught up with a server's step, it stays there (seed %i)",
    (seed) => {
      const made = world({ seed, wander: 2e-9 }, 1, { delay: 0.005, jitter: 200e-6 }).run(DAY / 2);
      made.checksBound = false;
      made.servers[0].offset = 0.05;
      const errors = [];
      made.run(DAY / 4, () => errors.push(Math.abs(made.error - 0.05)));
      const after = errors.slice(errors.findIndex((error) => error < 0.001));
      expect(Math.max(...after)).toBeLessThan(0.001);
    },
  );

  test("a server that follows us is not followed", () => {
    expect(world({}, 1, { stratum: 3, referenceId: 0xc0000264 }).run(600).synchronised).toBe(false);
  });

  test("losing most packets costs little", () => {
    expect(
      world({}, 3, { loss: 0.7 })
        .run(HOUR)
        .rms(DAY / 2),
    ).toBeLessThan(200e-6);
  });

  test("delay spikes are weighted away", () => {
    const made = world({}, 1, { spec: { maxpoll: 6 } });
    made.servers[0].queue = () => (made.random.uniform() < 0.3 ? made.random.uniform() : 0);
    expect([made.run(HOUR).rms(DAY / 2) < 50e-6, steps(made)]).toEqual([true, []]);
  });

  test("one wild timestamp moves nothing", () => {
    const made = world({}, 1).run(HOUR);
    made.servers[0].tamper = (reply) => {
      made.servers[0].tamper = undefined;
      return [
        {
          ...reply,
          receiveTime: reply.receiveTime + (1n << 28n),
          transmitTime: reply.transmitTime + (1n << 28n),
        },
      ];
    };
    expect(made.rms(HOUR)).toBeLessThan(200e-6);
    expect(made.actions("source-event").map(({ event }) => event)).toContain("popcorn");
  });

  test("huff-n'-puff holds the clock through more than six hours of one-way congestion", () => {
    const error = (huffpuff) => {
      const made = world({ tuning: { huffpuff } }, 1, {
        spec: { maxpoll: 6 },
        queue: (time) => (time > 2 * HOUR ? 0.1 : 0),
      });
      return Math.abs(made.run(9 * HOUR).error);
    };
    expect([error(0) > 0.02, error(DAY) < 0.003]).toEqual([true, true]);
  });

  test("through a day's outage the bound grows, polls back off, and the clock recovers without a step", () => {
    const made = world({ wander: 2e-9 }, 3).run(6 * HOUR);
    for (const server of made.servers) server.loss = 1;
    const before = made.servers[0].asked.length;
    made.run(DAY);
    expect([made.state.peer, made.state.rootDispersion > 1, made.kernel.status.maxError > 1]).toEqual([
      undefined,
      true,
      true,
    ]);
    expect(made.servers[0].asked.length - before).toBeLessThan(110);
    for (const server of made.servers) server.loss = 0;
    expect([Math.abs(made.run(HOUR).error) < 1e-3, steps(made)]).toEqual([true, []]);
  });

  test("a bound that has grown past 16 s is no longer synchronised", () => {
    const made = world({ tuning: { dispersion: 1e-3 } }, 3).run(600);
    for (const server of made.servers) server.loss = 1;
    expect([made.run(5 * HOUR).synchronised, made.kernel.status.synchronised]).toEqual([false, false]);
  });

  test.for([
    ["unsolicited", (reply) => [{ ...reply, originTime: 1n }]],
    ["unsynchronised", (reply) => [{ ...reply, leap: 3 }]],
    ["wrongly keyed", (reply) => [{ ...reply, authenticity: "invalid" }]],
    ["unsigned", (reply) => [{ ...reply, authenticity: "unsigned" }]],
    [
      "an unsigned kiss",
      (reply) => [{ ...reply, authenticity: "unsigned", stratum: 0, referenceId: 0x44454e59 }],
    ],
  ])("a reply that is %s changes nothing", ([, forge]) => {
    const signed = (reply) => ({ ...reply, authenticity: "valid" });
    const made = world({}, 1, { spec: { keyId: 1, maxpoll: 6 }, tamper: (reply) => [signed(reply)] }).run(
      HOUR,
    );
    const [server] = made.servers;
    const { stages } = server.source.track;
    Object.assign(server, { offset: 9, tamper: (reply) => forge(signed(reply)) });
    made.run(300);
    expect([server.source.track.stages, server.source.selection]).toEqual([stages, "sys.peer"]);
  });

  test("a replayed reply is counted, and not used", () => {
    const made = world({}, 1, { tamper: (reply) => [reply, reply] }).run(5);
    expect([made.servers[0].source.counters.duplicate, made.actions("measured").length]).toEqual([3, 3]);
  });
});

describe("polling", () => {
  test("it slows on a noisy path, and stays quick for a restless oscillator", () => {
    const poll = (wander, jitter) =>
      world({ wander }, 1, { jitter }).run(DAY).servers[0].source.schedule.poll;
    expect([poll(1e-10, 5e-3), poll(2e-7, 20e-6)]).toEqual([10, 6]);
  });

  test("a sudden change of frequency is learnt", () => {
    const made = world({}, 3, { spec: { maxpoll: 6 } }).run(4 * HOUR);
    made.frequency += 12e-6;
    expect(Math.abs(made.run(900).error)).toBeLessThan(300e-6);
    expect(made.state.frequency).toBeCloseTo(-22, 0);
  });

  test("a source that comes back is polled as before, with no burst", () => {
    const made = world({}, 1, { jitter: 0.001 }).run(DAY);
    const [server] = made.servers;
    server.loss = 1;
    made.run(DAY / 4);
    server.loss = 0;
    const before = server.asked.length;
    expect(made.run(3600).state.peer).toBe(server.source);
    expect(server.asked.length - before).toBeLessThan(8);
  });

  test("when one source shows a change of frequency, the others are asked too", () => {
    const made = world({}, 3, { jitter: 0.001 }).run(DAY);
    made.checksBound = false;
    made.frequency += 50e-6;
    const start = made.time;
    made.run(1200);
    const firsts = made.servers.map(({ asked }) => asked.find((at) => at > start));
    expect(Math.max(...firsts) - Math.min(...firsts)).toBeLessThan(70);
  });

  test("burst sends six requests each poll", () => {
    const [server] = world({}, 1, { spec: { burst: true, maxpoll: 6 } }).run(HOUR).servers;
    const gaps = server.asked
      .slice(-13)
      .map((at, index, all) => Math.round(at - all[index - 1]))
      .slice(1);
    expect(gaps.filter((gap) => gap === 2)).toHaveLength(10);
  });

  test("RATE slows it for good, and DENY ends it, whatever happens later", () => {
    const made = world({}, 3);
    const [limited, denied] = [made.addServer({ kiss: "RATE" }), made.addServer({ kiss: "DENY" })];
    made.run(1);
    limited.kiss = undefined;
    made.engine.retrySilent(made.now());
    made.stepClock(5);
    made.run(HOUR);
    expect(denied.asked).toHaveLength(1);
    expect(limited.asked.slice(1).every((at, index) => at - limited.asked[index] >= 127)).toBe(true);
  });
});

describe("what happens to the clock", () => {
  test("the 2036 rollover passes unnoticed", () => {
    const made = world({ start: unixOf("2036-02-07T05:28:16Z") }, 3).run(1800);
    expect([made.rms(2 * HOUR) < 100e-6, steps(made), made.actions("jumped")]).toEqual([true, [], []]);
  });

  test.for([0.02, -7, DAY])("a step of %d s by someone else is admitted and undone", (amount) => {
    const made = world({}, 3).run(HOUR + 20);
    made.stepClock(amount);
    expect(made.synchronised).toBe(false);
    expect([Math.abs(made.run(10).error) < 1e-3, made.synchronised, made.actions("panic")]).toEqual([
      true,
      true,
      [],
    ]);
    // It is measured again from a prior of 5 ppm, and 10 s do not settle it.
    expect(Math.abs(made.state.frequency + 10)).toBeLessThan(1.5);
  });

  test("a rival's pushes widen the bound, and are not learnt as frequency", () => {
    const made = world({}, 1, { spec: { minpoll: 3, maxpoll: 3 } }).run(600);
    made.run(120, () => {
      const push = Math.round(made.time) % 4 === 0 ? 0.0009 : 0;
      made.stepClock(push);
      if (push) made.engine.blur(push);
    });
    expect(made.state.frequency).toBeCloseTo(-10, -1);
    expect(Math.abs(made.run(30).error)).toBeLessThan(300e-6);
  });

  test("after a night's sleep it is right again in seconds", () => {
    const made = world({}, 1).run(HOUR + 20);
    made.suspend(8 * HOUR, 0.8);
    expect(made.synchronised).toBe(false);
    expect([Math.abs(made.run(5).error) < 1e-3, steps(made)]).toEqual([true, [near(-0.8)]]);
  });

  test("without the clock, it serves the true time and reports the error", () => {
    const made = world({ steers: false, error: 5000 }, 3).run(HOUR);
    expect([made.state.offset, made.state.correction, made.synchronised]).toEqual([
      near(-made.error),
      near(-made.error),
      true,
    ]);
    expect(made.log.filter(({ kind }) => ["step", "rate", "status", "panic"].includes(kind))).toEqual([]);
  });

  test("an orphan serves after orphanwait, tells the kernel the truth, and yields to a real source", () => {
    const made = world({ error: 0, frequency: 0, tuning: { orphan: 8, orphanwait: 60 } }, 1, { loss: 1 });
    made.checksBound = false;
    expect([made.run(59).synchronised, made.run(2).state.stratum, made.kernel.status.synchronised]).toEqual([
      false,
      8,
      false,
    ]);
    made.servers[0].loss = 0;
    expect(made.run(300).state.stratum).toBe(2);
  });

  test("of several orphans, the lowest address leads", () => {
    const made = world({ tuning: { orphan: 8 } }, 2, { stratum: 8 });
    made.addServer({ stratum: 9 });
    expect(made.run(600).servers.map(({ source }) => source.selection)).toEqual([
      "sys.peer",
      "reject",
      "reject",
    ]);
  });
});

describe("leap seconds", () => {
  const at = unixOf("2026-07-01");
  const start = at - DAY - 2 * HOUR;
  const table = (step, expires = at + 100 * DAY) => ({
    expires,
    entries: [{ at: unixOf("2017-01-01"), taiOffset: 37 }, ...(step ? [{ at, taiOffset: 37 + step }] : [])],
  });

  test.for([1, -1])("a leap of %i from the file goes through the kernel", (step) => {
    const made = world({ start, leap: { at, step } }, 3, { announces: false });
    made.engine.leaps.table = table(step);
    expect([made.run(HOUR).state.leap, made.kernel.status]).toMatchObject([0, { leap: 0, taiOffset: 37 }]);
    expect([made.run(DAY).state.leap, made.kernel.status.leap]).toEqual([step > 0 ? 1 : 2, step]);
    made.run(2 * HOUR, () => expect(made.synchronised).toBe(true));
    expect([made.state.leap, made.kernel.status]).toMatchObject([0, { leap: 0, taiOffset: 37 + step }]);
    expect([steps(made), made.actions("jumped"), Math.abs(made.error) < 1e-3]).toEqual([[], [], true]);
  });

  test("a majority of sources arms one, also when the file has expired", () => {
    const made = world({ start, leap: { at, step: 1 } }, 3, { spec: { maxpoll: 6 } });
    made.servers[0].announces = false;
    made.engine.leaps.table = table(0, start);
    expect(made.run(HOUR).kernel.status.leap).toBe(0);
    made.run(DAY + 2 * HOUR);
    expect([events(made).includes("leap_event"), steps(made), made.kernel.status.taiOffset]).toEqual([
      true,
      [],
      38,
    ]);
    expect(Math.abs(made.error)).toBeLessThan(1e-3);
  });

  test("a minority does not, nor a majority against a valid file or in mid-month", () => {
    const minority = world({ start: at - HOUR }, 3);
    minority.servers[0].leap = 1;
    const overruled = world({ start: at - HOUR }, 3, { leap: 1 });
    overruled.engine.leaps.table = table(0);
    for (const made of [minority, overruled, world({ start: at - 5 * DAY - HOUR }, 3, { leap: 1 })]) {
      expect(events(made.run(2 * HOUR))).not.toContain("leap_armed");
    }
  });

  test("with -x it is slewed, and without the clock it is served", () => {
    const slewed = world(
      { start: at - HOUR, leap: { at, step: 1 }, tuning: { stepfwd: 600, stepback: 600 } },
      3,
    ).run(HOUR + 10);
    expect(slewed.error).toBeCloseTo(1, 1);
    expect([Math.abs(slewed.run(HOUR).error) < 1e-3, steps(slewed)]).toEqual([true, []]);
    const watching = world({ start: at - HOUR, leap: { at, step: 1 }, steers: false }, 3).run(HOUR + 10);
    expect(watching.state.correction).toBeCloseTo(-watching.error, 2);
  });
});
