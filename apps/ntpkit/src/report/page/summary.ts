// The top of the page: the answer, and the figures behind it.
import { formatCount } from "../format.js";
import type { Report } from "../model.js";
import { formatDuration, formatOffset, formatPpm, formatSeconds, formatShare, formatTime } from "../units.js";
import { type Content, type Html, html } from "./html.js";

function renderAnswer({ offset, bound, gaps }: Report): Html {
  if (!offset) return html`<p class="answer unknown">The files have no record of the clock's own offset.</p>`;
  if (!bound) {
    return html`<p class="answer">The offset was within ${formatSeconds(offset.p99)} in 99% of the records.
${gaps.length > 0 && "Nothing is known of the clock during the gaps."}</p>`;
  }
  const { maxOffset, within, beyond, unknown, breaches } = bound;
  const toneWithoutBreach = unknown > 0 ? "unknown" : "good";
  return html`<p class="answer ${breaches.length > 0 ? "bad" : toneWithoutBreach}">The offset was within
${formatSeconds(maxOffset)} for ${formatShare(within)} of the period.
<span class="shares">It was beyond that for ${formatShare(beyond)}, and unknown for ${formatShare(unknown)}.
Breaches: ${breaches.length}.</span></p>`;
}

const renderFigure = (name: string, value: Content, detail: Content): Html =>
  html`<div><dt>${name}</dt><dd class="value">${value}</dd><dd>${detail}</dd></div>`;

export function renderSummary(report: Report): Html {
  const { period, offset, frequency, steps, gaps, sources, notes } = report;
  const gapSeconds = gaps.reduce((sum, { start, end }) => sum + end - start, 0);
  const lastStep = steps.at(-1);
  const goodSources = sources.filter(({ verdict }) => verdict === "good").length;
  const figures: Content = [
    offset !== null && [
      renderFigure("Median offset", formatSeconds(offset.median), "without its sign"),
      renderFigure(
        "99th percentile",
        formatSeconds(offset.p99),
        `of ${formatCount(offset.samples, "record")}`,
      ),
      renderFigure("Worst offset", formatOffset(offset.worst), formatTime(offset.worstTime)),
      renderFigure(
        "Steps",
        steps.length,
        lastStep ? `last on ${formatTime(lastStep.time).slice(0, 10)}` : "",
      ),
    ],
    renderFigure("Gaps", gaps.length, gaps.length > 0 && `${formatDuration(gapSeconds)} in all`),
    sources.length > 0 && renderFigure("Sources", `${goodSources} of ${sources.length}`, "served well"),
  ];
  return html`<header><h1>Clock report</h1>
<p>${formatTime(period.start)} to ${formatTime(period.end)} UTC (${formatDuration(period.end - period.start)})</p></header>
${renderAnswer(report)}
<dl>${figures}</dl>
${
  frequency !== null &&
  html`<p class="note">The frequency's median was ${formatPpm(frequency.median)}, and it ranged from
${formatPpm(frequency.min)} to ${formatPpm(frequency.max)}.</p>`
}
${notes.map((note) => html`<p class="note">${note}</p>`)}`;
}
