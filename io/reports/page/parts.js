"use strict";
// What all parts of the page are made of. Text from the data only ever becomes text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const KINDS = [["internal", "#2a7ab9"], ["border", "#e8851c"], ["external", "#b8235a"]];
const [BLUE, ORANGE, GREEN] = ["#2a7ab9", "#e8851c", "#5eb060"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const PALETTE = [[78, 141, 199], [240, 150, 60], [94, 176, 96], [214, 92, 92], [156, 120, 196], [226, 200, 70],
  [80, 190, 196], [226, 140, 190], [150, 110, 84], [168, 204, 110], [130, 140, 152], [52, 96, 150]];

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const label = (x, y, text, anchor = "middle", more = {}) => svg("text", {x, y, "text-anchor": anchor, class: "name", ...more}, text);
const css = (rgb) => `rgb(${rgb.map(Math.round).join(",")})`;
const sum = (list) => list.reduce((a, b) => a + b, 0);
const largest = (list) => list.reduce((a, b) => Math.max(a, b), 0);

function show(x) {
  if (x === null) return "not finite";
  if (typeof x !== "number") return String(x);
  if (Number.isInteger(x) && Math.abs(x) < 1e15) return x.toLocaleString("en-US");
  return Math.abs(x) < 1e-3 || Math.abs(x) >= 1e4 ? x.toExponential(3).replace("e+", "e") : String(Number(x.toPrecision(4)));
}

// The entry of the JSON report at a path such as "per_rank/bytes/3", as text that says where it came from.
const entry = (path) => path.split("/").reduce((part, key) => part?.[key], data);
const value = (path, format = show) => html("span", {"data-key": path, class: typeof entry(path) === "string" ? "" : "number"},
  entry(path) === undefined ? "" : format(entry(path)));
const brief = (x) => x && (Math.abs(x) < 1e-3 || Math.abs(x) >= 1e3) ? x.toExponential(1).replace("e+", "e") : show(x && Number(x.toPrecision(3)));
const inSeconds = (x) => x.toFixed(3);
const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
// A name with a number in it, such as "rank 3".
const named = (text) => html("span", {class: "name"}, text);

function rankColour(rank) {
  const paler = [0, 0.5, 0.25][Math.floor(rank / PALETTE.length) % 3];
  return PALETTE[rank % PALETTE.length].map((c) => c + (255 - c) * paler);
}

function ramp(t) {
  const k = Math.min(Math.floor(t * 4), 3);
  return RAMP[k].map((c, i) => c + (RAMP[k + 1][i] - c) * (t * 4 - k));
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// `sentence` is a text, or a list of texts and nodes.
function section(id, title, sentence, ...content) {
  document.querySelector("main").append(html("section", {id}, html("h2", {}, title), html("p", {}, ...[sentence].flat()), ...content));
}

const legend = (entries) => html("div", {class: "legend"},
  ...entries.map(([text, colour]) => html("span", {}, html("i", {style: `background:${colour}`}), ...[text].flat())));

// A cell is a text, a node, or a list of them. A row of one cell is a heading.
const table = (heads, rows) => html("div", {class: "table"}, html("table", {},
  html("thead", {}, html("tr", {}, ...heads.map((head) => html("th", {}, head)))),
  html("tbody", {}, ...rows.map((row) => html("tr", {}, ...row.map((cell) =>
    row.length > 1 ? html("td", {}, ...[cell].flat()) : html("th", {colspan: heads.length}, ...[cell].flat())))))));

// A long table folds all but its first rows away, except in print.
function foldedTable(heads, rows, shown = 24, others = "The other rows") {
  if (rows.length <= shown + 2) return table(heads, rows);
  return html("div", {}, table(heads, rows.slice(0, shown)), html("details", {}, html("summary", {}, others), table(heads, rows.slice(shown))));
}
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => details.open = true));

// `parts` are the [length, colour] of its pieces, where `longest` would fill the cell.
const bar = (parts, longest) => html("div", {class: "bar"},
  ...parts.map(([length, colour]) => html("i", {style: `width:${100 * length / (longest || 1)}%;background:${colour}`})));

// A drawing that is made anew for the width that it has, so that its text keeps its size.
function fitted(draw) {
  const box = html("div");
  let drawn = 0;
  const fit = (width) => width > 0 && width !== drawn && box.replaceChildren(draw(drawn = width));
  fit(560);
  new ResizeObserver(() => requestAnimationFrame(() => fit(box.clientWidth))).observe(box);
  return box;
}

function paint(canvas, width, height, colourAt) {
  Object.assign(canvas, {width, height});
  const image = new ImageData(width, height);
  for (let p = 0; p < width * height; ++p) image.data.set([...colourAt(p), 255], 4 * p);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// Numbers of two bytes, of which the low ones come first.
async function unpackWords(text) {
  const bytes = await unpack(text);
  const n = bytes.length / 2;
  return Uint16Array.from({length: n}, (_, k) => bytes[k] + 256 * bytes[n + k]);
}

// Milpa has no units of its own, so a quantity names its kind.
const QUANTITIES = [[/^u/, "Solution u", ""], [/^flux/, "Flux", "heat per area and time"], [/^displacement/, "Displacement", "length"],
  [/^velocity/, "Velocity", "length per time"], [/^pressure/, "Pressure", "force per area"], [/^stress/, "Stress", "force per area"],
  [/^von_mises/, "Von Mises stress", "force per area"], [/^strain/, "Strain", "no unit"], [/^plastic_strain/, "Plastic strain", "no unit"],
  [/^temperature/, "Temperature", ""], [/^mode/, "Mode", "of any size"], [/^heat/, "Heat into the body", "heat per time"], [/^force/, "Force on the body", "force"]];

function wordsAndUnit(name) {
  const known = QUANTITIES.find(([pattern]) => pattern.test(name) && /^(_\w+)?$/.test(name.replace(pattern, "")));
  if (!known) return [name, ""];
  const [pattern, words, unit] = known;
  return [words + name.replace(pattern, "").replaceAll("_", " "), unit];
}

function inWords(name) {
  const [words, unit] = wordsAndUnit(name);
  return unit ? `${words} (${unit})` : words;
}

const labelled = (text, control) => html("label", {}, text, control);
const options = (texts) => texts.map((text) => html("option", {class: "name"}, text));
