// Draws a report's charts, and makes its embedded CSV files downloadable.
"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  typesetMath: false,
  // Listing the buttons leaves out Plotly's own, one of which uploads the chart to its cloud.
  showSendToCloud: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { format: "png", scale: 2, filename: "chart" },
};
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;

function undrawn() {
  return [...document.querySelectorAll(".plot:not(.js-plotly-plot)")].filter(
    (plot) => !plot.closest("details:not([open])"),
  );
}

function draw(plot) {
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  if (IS_TOUCH) layout.dragmode = false; // a finger on a chart should scroll the page
  return Plotly.newPlot(plot, data, layout, IS_TOUCH ? { ...CONFIG, displayModeBar: false } : CONFIG);
}

// One chart at a time, so that the first is there at once and the page stays responsive.
async function drawAll() {
  document.body.dataset.charts = "drawing";
  for (let plot; (plot = undrawn()[0]); ) {
    await draw(plot);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.charts = "drawn";
}

function scaleForPrint(isPrinting) {
  for (const svg of document.querySelectorAll(".plot .main-svg")) {
    if (isPrinting) svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
    else svg.removeAttribute("viewBox");
  }
}

async function saveEmbedded(link) {
  const packed = atob(document.getElementById(link.hash.slice(1)).textContent);
  const bytes = Uint8Array.from(packed, (character) => character.charCodeAt(0));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const file = await new Response(unpacked, { headers: { "Content-Type": "text/csv" } }).blob();
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: link.download }).click();
}

for (const link of document.querySelectorAll('a.csv[href^="#"]')) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    saveEmbedded(link);
  });
}
document.getElementById("print").addEventListener("click", () => print());
document.addEventListener("toggle", drawAll, true);
addEventListener("beforeprint", () => {
  undrawn().forEach(draw);
  scaleForPrint(true);
});
addEventListener("afterprint", () => scaleForPrint(false));
drawAll();
