// The page's script: draws the charts, and connects the controls to them.
import type uPlot from "uplot";
import { formatTime } from "../../units.js";
import type { PageData } from "../data.js";
import { createHistogram, createTimeChart, measure } from "./charts.js";
import { View } from "./view.js";

/** The least time to show on each side of a step, a gap or a breach, in seconds. */
const MIN_CONTEXT = 1800;

const find = <Found extends HTMLElement>(id: string): Found => document.getElementById(id) as Found;

const data = JSON.parse(find("data").textContent ?? "") as PageData;
const charts = new Map<HTMLElement, uPlot>();
const view = new View(data.period, draw);

function draw(): void {
  for (const element of document.querySelectorAll<HTMLElement>(".chart")) {
    if (element.closest("details")?.open === false) continue;
    const chart =
      charts.get(element) ??
      (element.dataset.series
        ? createTimeChart(element, data, view)
        : createHistogram(element, data.histogram));
    charts.set(element, chart);
    // A batch draws at once, as printing needs.
    chart.batch(() => {
      chart.setSize(measure(element));
      chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
      if (element.dataset.series) chart.setScale("x", { min: view.start, max: view.end });
    });
  }
  const clipping = view.clipsOutliers ? ", outliers clipped" : "";
  find("view").textContent = `${formatTime(view.start)} to ${formatTime(view.end)}${clipping}`;
  for (const id of ["earlier", "later", "zoom-out", "reset"])
    find<HTMLButtonElement>(id).disabled = view.isWhole;
}

function setPrinting(isPrinting: boolean): void {
  document.documentElement.classList.toggle("printing", isPrinting);
  draw();
}

find("earlier").onclick = () => view.move(-0.5, -0.5);
find("later").onclick = () => view.move(0.5, 0.5);
find("zoom-in").onclick = () => view.move(0.25, -0.25);
find("zoom-out").onclick = () => view.move(-0.5, 0.5);
find("reset").onclick = () => view.reset();
find("clip").onchange = () => {
  view.clipsOutliers = find<HTMLInputElement>("clip").checked;
  draw();
};
for (const button of document.querySelectorAll<HTMLElement>("[data-start]")) {
  button.onclick = () => {
    const start = Number(button.dataset.start);
    const end = Number(button.dataset.end);
    const context = Math.max(end - start, MIN_CONTEXT);
    view.show(start - context, end + context);
    document.querySelector("main")?.scrollIntoView();
  };
}
for (const details of document.querySelectorAll("details"))
  details.querySelector("summary")?.addEventListener("click", () => requestAnimationFrame(draw));
addEventListener("resize", draw);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
