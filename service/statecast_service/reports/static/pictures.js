// A chart as a file that stands alone. On the page its title, units, legend and note are HTML around the plot.
"use strict";

const PICTURE = { width: 960, margin: 24, leastHeight: 380, scale: 2 };
const LONGEST_STEM_BYTES = 200; // a file system allows 255
const PICTURE_FONT = "'Segoe UI', Roboto, Helvetica, Arial, sans-serif";

function figureOf(plot) {
  return JSON.parse(plot.nextElementSibling.textContent);
}

function svgElement(name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text) element.textContent = text;
  return element;
}

function textWidth(text, size, weight = "normal") {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `${weight} ${size}px ${PICTURE_FONT}`;
  return pen.measureText(text).width;
}

// Lays things out from the top down.
class Picture {
  parts = [];
  y = PICTURE.margin;
  room = PICTURE.width - 2 * PICTURE.margin;

  paragraph(text, size, fill, weight = "normal") {
    const lines = [];
    // A long word, or a script with no spaces, may break after any 30 characters.
    for (const word of text.match(/\s*\S{1,30}/gu) ?? []) {
      if (lines.length && textWidth(lines.at(-1) + word, size, weight) <= this.room) lines.push(lines.pop() + word);
      else lines.push(word.trim());
    }
    for (const line of lines) {
      const style = { fill, "font-size": size, "font-weight": weight };
      this.parts.push(svgElement("text", { x: PICTURE.margin, y: this.y + size, ...style }, line));
      this.y += 1.4 * size;
    }
  }

  legend(keys) {
    let x = Infinity;
    for (const { label, color, mark } of keys) {
      const width = 24 + textWidth(label, 14);
      if (x + width > PICTURE.margin + this.room) [x, this.y] = [PICTURE.margin, this.y + 22];
      const y = this.y - 5;
      const line = { x1: x, x2: x + 18, y1: y, y2: y, stroke: color, "stroke-width": 2.5 };
      const [shape, attributes] = {
        line: ["line", line],
        dash: ["line", { ...line, "stroke-dasharray": "4 3" }],
        dot: ["circle", { cx: x + 9, cy: y, r: 4, fill: color }],
        area: ["rect", { x, y: y - 6, width: 18, height: 12, fill: color }],
      }[mark];
      const words = svgElement("text", { x: x + 24, y: this.y, fill: "#364153", "font-size": 14 }, label);
      this.parts.push(svgElement(shape, attributes), words);
      x += width + 18;
    }
    this.y += 12;
  }

  // A chart that the reader has zoomed is saved as it is seen.
  async plot(plot) {
    const { data, layout } = plot.layout ? plot : figureOf(plot);
    const height = Math.max(parseInt(plot.style.height), PICTURE.leastHeight);
    const larger = { ...layout, font: { ...layout.font, family: PICTURE_FONT, size: 14 } };
    const options = { format: "svg", width: this.room, height, imageDataOnly: true };
    const drawn = await Plotly.toImage({ data, layout: larger, config: { typesetMath: false } }, options);
    const group = svgElement("g", { transform: `translate(${PICTURE.margin} ${Math.round(this.y)})` });
    group.append(...new DOMParser().parseFromString(drawn, "image/svg+xml").documentElement.children);
    this.parts.push(group);
    this.y += height + 8;
  }

  toSvg() {
    const [width, height] = [PICTURE.width, Math.round(this.y + PICTURE.margin / 2)];
    const svg = svgElement("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": PICTURE_FONT });
    svg.append(svgElement("rect", { width, height, fill: "#fff" }), ...this.parts);
    return new XMLSerializer().serializeToString(svg);
  }
}

async function asPng(svg) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(svg) });
  await image.decode();
  const [width, height] = [image.width * PICTURE.scale, image.height * PICTURE.scale];
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// As in "gdp-2016q4-outlook": the words that tell, and nothing that a file system could refuse.
function fileStem(titles) {
  const said = new Set(["a", "and", "for", "of", "the", "to"]);
  const parts = titles.map((title) => {
    const words = (title.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).filter((word) => !said.has(word));
    words.forEach((word) => said.add(word));
    return words.join("-").match(/^.{0,40}(?=-|$)|^.{40}/u)[0];
  });
  const stem = [...parts.filter(Boolean).join("-")];
  while (new Blob(stem).size > LONGEST_STEM_BYTES) stem.pop();
  return stem.join("") || "chart";
}

function captionOf(plot) {
  // XML cannot hold control characters, which users' names may have.
  const plain = (text) => text.replace(/[\0-\x1f]/g, " ");
  return {
    ...JSON.parse(plot.dataset.caption, (_, value) => (typeof value === "string" ? plain(value) : value)),
    section: plain(plot.closest("section").querySelector("h2").textContent),
    report: plain(document.querySelector("h1").textContent),
  };
}

// The `format` is png or svg. The command line calls this too.
async function pictureOf(plot, format) {
  const { report, section, title, subtitle, legend, note } = captionOf(plot);
  const picture = new Picture();
  picture.paragraph(section, 14, "#1d4f91", "bold");
  picture.paragraph(title, 22, "#1b2433", "bold");
  picture.paragraph(subtitle, 15, "#5b6678");
  picture.legend(legend);
  await picture.plot(plot);
  picture.paragraph(note, 12, "#5b6678");
  picture.paragraph(`From the statecast report “${report}”`, 12, "#5b6678");
  const svg = new Blob([picture.toSvg()], { type: "image/svg+xml" });
  const namesakes = [...plot.closest("section").querySelectorAll(".plot")].filter((each) => captionOf(each).title === title);
  const name = `${fileStem([report, section, title, namesakes.length > 1 ? subtitle : ""])}.${format}`;
  return new File([format === "svg" ? svg : await asPng(svg)], name);
}
