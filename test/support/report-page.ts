// Renders the report's page from source, for reports that a test makes up.
import { renderPage } from "../../apps/ntpkit/src/report/page/render.js";
import { bundleReportPage } from "../../scripts/report-page.js";
import { createRandom } from "../simulation/random.js";

Object.assign(globalThis, (await bundleReportPage()).constants);

export { renderPage };

export const START = Date.parse("2026-06-10T00:00:00Z") / 1000;

/** Noise, with a gap from 60% to 70% of the period. The offset has one spike, alone in the middle of that gap. */
export function createReport({ days = 2, points = 2000, names = ["192.0.2.1", "192.0.2.2"] } = {}) {
  const random = createRandom(1);
  const at = (share) => START + share * days * 86_400;
  const createSeries = (mean, deviation) => ({
    times: Array.from({ length: points }, (_, index) => at((index + random.uniform() / 2) / points)),
    values: Array.from({ length: points }, (_, index) =>
      index > 0.6 * points && index < 0.7 * points ? null : mean + random.normal(deviation),
    ),
  });
  const offsets = createSeries(0, 2e-5);
  const spike = Math.round(0.65 * points);
  offsets.values[spike] = 0.004;
  const offset = {
    samples: points,
    median: 1.35e-5,
    p99: 5.2e-5,
    worst: 0.004,
    worstTime: offsets.times[spike],
  };
  const breaches = [{ start: offset.worstTime, end: offset.worstTime + 64, worst: 0.004 }];
  return {
    period: { start: START, end: at(1) },
    files: [
      { path: `/var/log/${names[0]}`, kinds: ["loopstats"], records: points, skipped: 1, duplicates: 0 },
    ],
    offset,
    frequency: { median: -12.5, min: -12.53, max: -12.47 },
    steps: [{ time: at(0.25), size: 0.3 }],
    gaps: [{ start: at(0.6), end: at(0.7) }],
    bound: { maxOffset: 0.001, within: 0.8996, beyond: 0.0004, unknown: 0.1, breaches },
    sources: names.map((name, index) => ({
      name,
      verdict: index === 0 ? "good" : "bad",
      problems: index === 0 ? [] : [`disagrees with ${names[0]}`],
      offset,
      medianDelay: 0.012,
      coverage: 0.9,
    })),
    notes: ["These are the daemon's own estimates."],
    charts: {
      offset: offsets,
      frequency: createSeries(-12.5, 0.01),
      histogram: { edges: [-6e-5, -2e-5, 2e-5, 6e-5], counts: [280, 1230, 290], below: 0, above: 1 },
      sources: names.map((name) => ({
        name,
        offset: createSeries(0, 2e-5),
        delay: createSeries(0.012, 1e-4),
      })),
    },
  };
}
