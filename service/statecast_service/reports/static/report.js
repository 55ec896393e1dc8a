// Draws a report's charts, and saves them and its embedded files.
"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  typesetMath: false,
  // Listing the buttons leaves out Plotly's own, one of which uploads the chart to its cloud.
  showSendToCloud: false,
  modeBarButtons: [
    [{ name: "Save as PNG", icon: Plotly.Icons.camera, click: (plot) => savePicture(plot, "png") }, "resetScale2d"],
  ],
};
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;

function undrawn() {
  return [...document.querySelectorAll(".plot:not(.js-plotly-plot)")].filter(
    (plot) => !plot.closest("details:not([open])"),
  );
}

function draw(plot) {
  const { data, layout } = figureOf(plot);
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

function save(file) {
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: file.name }).click();
}

async function savePicture(plot, format) {
  save(await pictureOf(plot, format));
}

async function saveEmbedded(link) {
  const packed = atob(document.getElementById(link.hash.slice(1)).textContent);
  const bytes = Uint8Array.from(packed, (character) => character.charCodeAt(0));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  save(new File([await new Response(unpacked).blob()], link.download, { type: "application/octet-stream" }));
}

for (const link of document.querySelectorAll('a[download][href^="#"]')) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    saveEmbedded(link);
  });
}
for (const button of document.querySelectorAll(".saves button")) {
  button.addEventListener("click", () => savePicture(button.closest("figure").querySelector(".plot"), button.value));
}
document.getElementById("print").addEventListener("click", () => print());
document.addEventListener("toggle", drawAll, true);
addEventListener("beforeprint", () => {
  undrawn().forEach(draw);
  scaleForPrint(true);
});
addEventListener("afterprint", () => scaleForPrint(false));
drawAll();
