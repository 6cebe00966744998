// The report as one HTML file. The text is written here, and the script in ./browser only draws the charts.
import { createHash } from "node:crypto";
import { VERSION } from "@ntpkit/text";
import type { Report, TimeSeries } from "../model.js";
import { formatOffset, formatSeconds, formatTime } from "../units.js";
import { packData } from "./data.js";
import { type Content, Html, html } from "./html.js";
import { renderSummary } from "./summary.js";
import {
  keepGreatest,
  renderEventTables,
  renderFileTable,
  renderSourceTable,
  renderVerdict,
} from "./tables.js";

/** Defined by the build, in scripts/report-page.ts. */
declare const NTPKIT_PAGE_SCRIPT: string;
declare const NTPKIT_PAGE_STYLE: string;

/** A pool gives hundreds of sources in a year. The charts of the rest are drawn when they are opened. */
const MAX_OPEN_SOURCES = 12;

function renderChart(key: string, { values }: TimeSeries, title: string, hint = ""): Html {
  const chart = values.some((value) => value !== null)
    ? html`<div class="chart" data-series="${key}" role="img" aria-label="${title} over time"></div>`
    : html`<p class="note">No records.</p>`;
  return html`<figure><figcaption><b>${title}</b> <span>${hint}</span> <span class="reading"></span></figcaption>${chart}</figure>`;
}

const renderControls = ({ bound }: Report): Html => html`<nav aria-label="Zoom">
<button id="earlier" aria-label="Earlier">←</button><button id="later" aria-label="Later">→</button>
<button id="zoom-in" aria-label="Zoom in">+</button><button id="zoom-out" aria-label="Zoom out">−</button>
<button id="reset">Whole period</button>
<label><input type="checkbox" id="clip" autocomplete="off"> Clip outliers</label>
<output id="view"></output></nav>
<noscript><p class="note">The charts need JavaScript.</p></noscript>
<p class="note key"><span><i class="step"></i> step</span> <span><i class="gap"></i> gap</span>
${bound !== null && html`<span><i class="breach"></i> beyond ${formatSeconds(bound.maxOffset)}</span>`}
<span>Times are UTC.</span> <span class="screen">Drag across a chart to zoom, and double-click to go back.</span></p>`;

function renderSourceCharts({ sources, charts }: Report): Content {
  const open = keepGreatest(sources, MAX_OPEN_SOURCES, ({ coverage }) => coverage);
  return charts.sources.map(({ name, offset, delay }, index) => {
    const source = sources[index];
    return html`<details ${source !== undefined && open.includes(source) && "open"}>
<summary><b class="name">${name}</b> ${source !== undefined && renderVerdict(source)}</summary>
<div class="pair">${renderChart(`offset-${index}`, offset, "Offset")}${renderChart(`delay-${index}`, delay, "Delay")}</div>
</details>`;
  });
}

function renderDistribution({ charts }: Report): Content {
  const { edges, below, above } = charts.histogram;
  const [first, last] = [edges[0], edges.at(-1)];
  if (first === undefined || last === undefined) return false;
  const outliers = `; not shown: ${below} below ${formatOffset(first)}, and ${above} above ${formatOffset(last)}`;
  return html`<figure><figcaption><b>Distribution of the offset</b>
<span>records in the whole period${below + above > 0 && outliers}</span></figcaption>
<div class="chart" id="histogram" role="img" aria-label="Distribution of the offset"></div></figure>`;
}

const digest = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

export function renderPage(report: Report): string {
  const { period, charts } = report;
  const script = NTPKIT_PAGE_SCRIPT;
  const style = NTPKIT_PAGE_STYLE;
  // The browser then loads nothing, and runs no other script.
  const policy = `default-src 'none'; script-src ${digest(script)}; style-src ${digest(style)}`;
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Clock report, ${formatTime(period.start).slice(0, 10)} to ${formatTime(period.end).slice(0, 10)}</title>
<style>${new Html(style)}</style></head>
<body>${renderSummary(report)}
<main>${renderControls(report)}
${renderChart("offset", charts.offset, "Offset", "positive when this clock was behind")}
${renderChart("frequency", charts.frequency, "Frequency", "positive when the daemon sped this clock up")}
${renderSourceTable(report)}
${renderSourceCharts(report)}
${renderDistribution(report)}
<div class="events">${renderEventTables(report)}</div></main>
${renderFileTable(report)}
<footer class="note">Made by ntpkit ${VERSION}. A long series keeps the least and the greatest record of each
interval, so every spike is drawn. For more detail, choose a shorter period with <code>--since</code> and <code>--until</code>.</footer>
<script type="application/json" id="data">${new Html(JSON.stringify(packData(report)))}</script>
<script>${new Html(script)}</script>
</body></html>
`.markup;
}
