import { expect, test } from "vitest";
import { assessClock, checkDaemon } from "../src/index.js";

const source = (overrides = {}) => ({
  association: 1,
  type: "server",
  address: "192.0.2.1",
  reach: 0o377,
  offset: 0.001,
  delay: 0.002,
  dispersion: 0.001,
  flash: [],
  ...overrides,
  status: { selection: overrides.selection ?? "sys.peer" },
});
const silent = source({ reach: 0, selection: "reject" });
const localClock = source({ association: 2, type: "refclock", address: "127.127.1.0" });
const report = (overrides = {}) => ({
  implementation: "ntpd",
  leap: "none",
  reference: "server",
  peer: 1,
  offset: 0.001,
  rootDistance: 0.02,
  values: { stratum: 2 },
  peers: [source()],
  ...overrides,
});
const lost = (overrides = {}) => report({ reference: "none", peer: 0, peers: [silent], ...overrides });
const local = (peers, overrides = {}) =>
  report({ reference: "local", peer: 0, rootDistance: 0, peers, ...overrides });
const windows = source({ rootDispersion: 10 });
const hidden = (rootDistance, age) =>
  report({
    rootDistance,
    peers: [],
    hidesSources: true,
    values: { stratum: 2, reftime: 1n << 32n, clock: (1n + age) << 32n },
  });
const falsetickers = [0, 40].map((offset) => source({ offset, selection: "falsetick" }));

// biome-ignore format: a table
const CASES = [
  // The reason with no option, with --max-offset 10ms, with --max-error 50ms, and with --allow-local.
  ["healthy", report(), "synchronised", "synchronised", "synchronised", "synchronised"],
  ["announcing a leap second", report({ leap: "add_sec" }), "synchronised", "synchronised", "synchronised", "synchronised"],
  ["reporting the leap alarm", report({ leap: "alarm" }), "unsynchronised", "unsynchronised", "unsynchronised", "unsynchronised"],
  ["at stratum 16", report({ values: { stratum: 16 } }), "unsynchronised", "unsynchronised", "unsynchronised", "unsynchronised"],
  ["40 ms off", report({ offset: -0.04 }), "synchronised", "offset", "error-bound", "synchronised"],
  ["300 s off", report({ offset: 300 }), "offset", "offset", "offset", "offset"],
  ["waiting out the stepout interval", report({ peers: [source({ offset: 40 })] }), "offset", "offset", "offset", "offset"],
  ["set back an hour", report({ values: { stratum: 2, clock: 1000n << 32n, reftime: 4600n << 32n } }), "offset", "offset", "offset", "offset"],
  ["seeing a large offset with a long delay", report({ peers: [source({ offset: 0.3, delay: 0.6 })] }), "synchronised", "synchronised", "synchronised", "synchronised"],
  ["slewing", report({ implementation: "chrony", offset: 0.11 }), "slewing", "offset", "offset", "slewing"],
  ["at a root distance of 100 s", report({ rootDistance: 100 }), "error-bound", "error-bound", "error-bound", "error-bound"],
  ["following a Windows server", report({ rootDistance: 17.9, peers: [windows] }), "synchronised", "error-bound", "error-bound", "synchronised"],
  ["chrony following a Windows server", report({ implementation: "chrony", rootDistance: 14.9, peers: [source({ dispersion: 10 })] }), "synchronised", "error-bound", "error-bound", "synchronised"],
  ["chrony with a distance that has grown since its last sample", report({ implementation: "chrony", rootDistance: 3.1 }), "error-bound", "error-bound", "error-bound", "error-bound"],
  ["without its Windows server", report({ rootDistance: 10, peers: [{ ...windows, reach: 0 }] }), "lost-sources", "lost-sources", "lost-sources", "lost-sources"],
  ["an hour from its Windows server", report({ rootDistance: 10, peers: [{ ...windows, offset: 3600 }] }), "offset", "offset", "offset", "offset"],
  ["following a hidden Windows server", hidden(10, 60n), "synchronised", "error-bound", "error-bound", "synchronised"],
  ["hiding sources that went days ago", hidden(3.1, 200_000n), "error-bound", "error-bound", "error-bound", "error-bound"],
  ["hiding its sources and its last update", report({ rootDistance: 10, peers: [], hidesSources: true }), "error-bound", "error-bound", "error-bound", "error-bound"],
  ["in holdover", lost(), "synchronised", "lost-sources", "synchronised", "synchronised"],
  ["in holdover but still naming its system peer", report({ peers: [source({ reach: 0 })] }), "synchronised", "lost-sources", "synchronised", "synchronised"],
  ["in holdover with a large root distance", lost({ rootDistance: 1.1 }), "lost-sources", "lost-sources", "lost-sources", "lost-sources"],
  ["rejecting a source that is an hour away", lost({ peers: [source({ offset: 3600, selection: "reject" })] }), "offset", "lost-sources", "offset", "offset"],
  ["on the time of a plain source that NTS contradicts", lost({ peers: [source({ offset: -500, selection: "candidate" }), source({ selection: "falsetick", heldBack: "disagrees" })] }), "offset", "lost-sources", "offset", "offset"],
  ["using sources that disagree", lost({ peers: falsetickers }), "no-majority", "no-majority", "no-majority", "no-majority"],
  ["an island", local([localClock]), "synchronised", "no-bound", "no-bound", "synchronised"],
  ["the orphan parent of an island", local([source({ type: "active", flash: ["peer_loop"] })]), "synchronised", "no-bound", "no-bound", "synchronised"],
  ["free-running", local([silent]), "local-clock", "local-clock", "local-clock", "synchronised"],
  ["free-running with the local clock driver as system peer", report({ peer: 2, peers: [silent, localClock] }), "local-clock", "local-clock", "local-clock", "synchronised"],
  ["free-running with an empty pool", local([source({ type: "pool", reach: 0 })]), "local-clock", "local-clock", "local-clock", "synchronised"],
  ["free-running until a name resolves", local([], { hasUnlistedSources: true }), "local-clock", "local-clock", "local-clock", "synchronised"],
  ["using its local clock, with hidden sources", local([], { hidesSources: true }), "local-clock", "local-clock", "local-clock", "synchronised"],
  ["following hidden sources", report({ peers: [], hidesSources: true }), "synchronised", "synchronised", "synchronised", "synchronised"],
];

test.for(CASES)("a daemon that is %s gets the expected verdicts", ([, state, ...reasons]) => {
  const requirements = [{}, { maxOffset: 0.01 }, { maxError: 0.05 }, { allowLocal: true }];
  expect(requirements.map((each) => assessClock(state, each).reason)).toEqual(reasons);
  expect(checkDaemon(state, 0).some(({ severity }) => severity === "critical")).toBe(!assessClock(state).ok);
});

test.for([
  [
    { stratum: 2, step_in: 280 },
    2,
    "the clock is 2.000 s behind, and the daemon will step it within 280 s",
    false,
  ],
  [
    { stratum: 16, step_in: 0 },
    -60,
    "the clock is 60.000 s ahead, and the daemon will step it at the next reply from a source",
    false,
  ],
  [{ stratum: 2 }, 2, "the clock is 2.000 s behind, and the daemon has not corrected it yet", true],
  [{ stratum: 2 }, 0, "the sources show that the clock has jumped, and the daemon is confirming that", false],
])(
  "the leap alarm with %o and an offset of %d s is explained",
  ([values, offset, message, meetsWideLimit]) => {
    const state = report({ implementation: "ntpkit", leap: "alarm", offset, rootDistance: 2.1, values });
    expect(assessClock(state)).toMatchObject({ reason: "offset", message });
    expect(checkDaemon(state, 0)[0]).toMatchObject({ code: "large-offset", message });
    expect(checkDaemon(state, 0)[0].advice.startsWith("Wait for the step")).toBe("step_in" in values);
    expect(assessClock(state, { maxOffset: 100 }).ok).toBe(meetsWideLimit);
  },
);

test("--allow-local does not satisfy an explicit limit", () => {
  expect(assessClock(local([silent]), { allowLocal: true, maxOffset: 1 }).reason).toBe("no-bound");
});

test("a wider limit replaces the default", () => {
  expect(assessClock(report({ offset: 300, rootDistance: 300 }), { maxOffset: 600 }).ok).toBe(true);
  expect(assessClock(report({ rootDistance: 10 }), { maxError: 11 }).ok).toBe(true);
});

test("a server with --no-clock passes on the time that it serves, although its clock is wrong", () => {
  const serving = (rootDistance) => report({ implementation: "ntpkit", offset: 2, rootDistance });
  expect([0.02, 2.02].map((each) => assessClock(serving(each), { servedTime: true }).ok)).toEqual([
    true,
    false,
  ]);
  expect(assessClock(serving(0.02)).ok).toBe(false);
});

test.for([
  ["no answer in 5 s", /firewall/],
  ["the certificate has expired by our clock", /Check the date/],
  ["the certificate is not from an authority that we trust", /the ca option/],
])("the advice fits an NTS failure: %s", ([ntsError, advice]) => {
  const peer = source({ reach: 0, selection: "reject", protection: "nts", ntsError });
  const findings = checkDaemon(lost({ peers: [peer] }), 0);
  expect(findings.find(({ code }) => code === "nts-failed")?.advice).toMatch(advice);
});
