"use strict";
// Draws the report from the JSON in the page. Text from the data only ever becomes text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const KINDS = [["internal", "#2a7ab9"], ["border", "#e8851c"], ["external", "#b8235a"]];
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
const label = (x, y, text, anchor = "middle") => svg("text", {x, y, "text-anchor": anchor}, text);
const css = (rgb) => `rgb(${rgb.map(Math.round).join(",")})`;
const sum = (list) => list.reduce((a, b) => a + b, 0);
const largest = (list) => list.reduce((a, b) => Math.max(a, b), 0);

function show(value) {
  if (value === null) return "not finite";
  if (typeof value !== "number") return String(value);
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return value.toLocaleString("en-US");
  return Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6 ? value.toExponential(2) : String(Number(value.toPrecision(4)));
}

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

function section(id, title, sentence, ...content) {
  document.querySelector("main").append(html("section", {id}, html("h2", {}, title), html("p", {}, sentence), ...content));
}

const legend = (entries) => html("div", {class: "legend"},
  ...entries.map(([text, colour]) => html("span", {}, html("i", {style: `background:${colour}`}), text)));

const table = (heads, rows) => html("table", {}, html("tr", {}, ...heads.map((head) => html("th", {}, head))),
  ...rows.map((row) => html("tr", {}, ...row.map((value) => html("td", {}, show(value))))));

// Each row is a name, a text, and the [length, colour] of its parts.
function bars(rows) {
  const step = Math.min(24, 380 / rows.length);
  const longest = largest(rows.map(([, , parts]) => sum(parts.map(([length]) => length)))) || 1;
  const chart = svg("svg", {viewBox: `0 0 560 ${step * rows.length + 4}`});
  rows.forEach(([name, text, parts], k) => {
    let x = 84;
    for (const [length, colour] of parts) {
      const width = 300 * length / longest;
      chart.append(svg("rect", {x, y: k * step + 2, width, height: step * 0.8, fill: colour}));
      x += width;
    }
    if (step >= 11) chart.append(label(78, (k + 0.4) * step + 6, name, "end"), label(x + 6, (k + 0.4) * step + 6, text, "start"));
  });
  return chart;
}

function paint(canvas, width, height, colourAt) {
  Object.assign(canvas, {width, height});
  const image = new ImageData(width, height);
  for (let p = 0; p < width * height; ++p) image.data.set([...colourAt(p), 255], 4 * p);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function showFacts() {
  const first = ["status", "method", "precond", "ranks", "unknowns", "nonzeros", "iterations", "relative_residual"];
  const hidden = ["message", "true_residual", "scaled_residual", "recursive_residual", "version"];
  if (data.solves.length > 1) hidden.push("status", "method", "precond", "iterations", "relative_residual");
  for (const key of new Set([...first, ...Object.keys(data)])) {
    if (!(key in data) || hidden.includes(key) || (typeof data[key] === "object" && data[key] !== null)) continue;
    document.getElementById("facts").append(
      html("div", {}, html("dt", {}, key.replaceAll("_", " ")), html("dd", {"data-key": key}, show(data[key]))));
  }
  const notes = data.solves.length === 1 ? [...data.notes, data.message].filter(Boolean) : [];
  for (const note of [...data.warnings.map((warning) => `Warning: ${warning}`), ...notes]) {
    document.getElementById("notes").append(html("li", {}, note));
  }
}

// Returns a function that draws the mesh into a canvas, given the colour of a pixel's owner and value.
async function meshPainter() {
  const {width, height} = data.picture;
  const planes = await unpack(data.picture.planes);
  const n = width * height;
  return (canvas, colourOf) => paint(canvas, width, height, (p) => planes[p] === 0 ? [255, 255, 255] :
    colourOf(planes[2 * n + p] + 256 * planes[3 * n + p], planes[n + p] / 255).map((c) => c * planes[p] / 255));
}

function showMesh(draw) {
  const {solid, field} = data.picture;
  const ranks = Array.from({length: Math.min(data.ranks, 36)}, (_, rank) => [`rank ${rank}`, css(rankColour(rank))]);
  section("mesh", "The mesh, by rank", `Each point of the ${solid ? "surface" : "mesh"} has the colour of the rank that owns ` +
    "the nearest node. A cell of several colours is held by each of those ranks.", draw(html("canvas"), rankColour), legend(ranks));
  if (!field) return;
  section("solution", `The solution: ${field.name}`, `Colour is the ${field.vector ? "magnitude" : "value"}` +
    `${solid ? " on the surface" : ""}, from the least in the whole mesh (violet) to the greatest (yellow).`,
    draw(html("canvas"), (_, value) => ramp(value)), html("div", {class: "legend"}, show(field.range[0]),
      html("span", {class: "ramp", style: `background:linear-gradient(90deg,${RAMP.map(css)})`}), show(field.range[1])));
}

function drawNodes(canvas, draw, dots, rank) {
  draw(canvas, (owner) => owner === rank ? [255, 250, 225] : [222, 226, 230]);
  const context = canvas.getContext("2d");
  const counts = data.picture.dot_counts;
  const first = sum(counts.slice(0, rank));
  const radius = Math.max(1.5, Math.min(5, 140 / Math.sqrt(sum(counts) + 1)));
  for (let k = first; k < first + counts[rank]; ++k) {
    context.fillStyle = KINDS[dots[4 * k + 3] >> 6][1];
    context.beginPath();
    context.arc(dots[4 * k] + 256 * dots[4 * k + 1], dots[4 * k + 2] + 256 * (dots[4 * k + 3] & 63), radius, 0, 7);
    context.fill();
  }
}

function drawStrips(strips, rank) {
  const {pixels, rows} = data.pattern;
  const chart = svg("svg", {viewBox: "0 0 560 130"}, label(70, 124, "row 0", "start"), label(555, 124, `row ${show(rows - 1)}`, "end"));
  KINDS.forEach(([name, colour], kind) => {
    chart.append(label(62, 36 * kind + 22, name, "end"), svg("rect", {x: 70, y: 36 * kind + 3, width: 485, height: 30, fill: "#eef0ec"}));
    for (let p = 0; p < pixels; ++p) {
      if (strips[rank * pixels + p] >> kind & 1) {
        chart.append(svg("rect", {x: 70 + 485 * p / pixels, y: 36 * kind + 3, width: 485 / pixels + 0.3, height: 30, fill: colour}));
      }
    }
  });
  return chart;
}

async function showRank(draw) {
  const {partition} = data;
  const select = html("select", {id: "rank"}, ...partition.internal.slice(0, 1024).map((_, rank) => html("option", {}, rank)));
  const view = html("div");
  const dots = draw && await unpack(data.picture.dots);
  const strips = await unpack(data.pattern.strips);
  select.onchange = () => {
    const rank = select.selectedIndex;
    const picture = draw ? html("canvas") : drawStrips(strips, rank);
    if (draw) drawNodes(picture, draw, dots, rank);
    const counts = legend(KINDS.map(([name, colour]) => [`${show(partition[name][rank])} ${name}`, colour]));
    view.replaceChildren(picture, fill(counts, {id: "counts"}, []));
  };
  select.onchange();
  const where = !draw ? "The strips show where they lie in your numbering." :
    `Dots are its mesh corners${data.picture.solid ? " on the visible surface, if it has any there" : ""}; the counts are of all its indices.`;
  section("sets", "What one rank holds", "Internal rows need no message. Border rows need values from other ranks, which " +
    `this rank keeps as external copies. ${where}`, html("label", {}, "Rank", select), view);
}

async function showPattern() {
  const {pixels, rows} = data.pattern;
  const {internal, border} = data.partition;
  const scale = Math.ceil(512 / pixels);
  const size = scale * pixels;
  const plot = async (key) => {
    const density = await unpack(data.pattern[key]);
    return paint(html("canvas"), size, size, (p) => {
      const level = density[Math.floor(p / size / scale) * pixels + Math.floor(p % size / scale)];
      return level === 0 ? [255, 255, 255] : [170, 185, 205].map((c) => c - level * 0.6);
    });
  };
  const [before, after] = [await plot("before"), await plot("after")];
  const context = after.getContext("2d");
  context.lineWidth = 2.5;
  let start = 0;
  internal.forEach((count, rank) => {
    const side = size * (count + border[rank]) / rows;
    context.strokeStyle = css(rankColour(rank));
    context.strokeRect(start, start, side, side);
    start += side;
  });
  section("pattern", "The matrix, before and after the transform", "Darker means more entries. After the transform each rank's " +
    "rows lie together in a square, internal ones first; every entry outside the squares needs a message.",
    html("div", {class: "pair"}, html("div", {}, before, "your numbering"), html("div", {}, after, "rank by rank")));
}

function showMessages() {
  const {messages} = data.partition;
  if (messages.length === 0) {
    return section("messages", "Who sends to whom", "No rank needs a value from another, so a product sends no message.");
  }
  const most = largest(messages.map((message) => message[2]));
  const step = 340 / data.ranks;
  const chart = svg("svg", {viewBox: "0 0 560 385"}, label(280, 12, "to rank"), label(70, 212, "from rank", "end"),
    svg("rect", {x: 110, y: 38, width: 340, height: 340, fill: "#f6f7f4", stroke: "#b9beb5"}));
  for (let rank = 0; rank < data.ranks; rank += Math.ceil(data.ranks / 16)) {
    chart.append(label(110 + (rank + 0.5) * step, 32, rank), label(103, 42 + (rank + 0.5) * step, rank, "end"));
  }
  for (const [from, to, values] of messages) {
    const box = {x: 110 + to * step, y: 38 + from * step, width: step, height: step};
    chart.append(svg("rect", {...box, fill: "#e8851c", "fill-opacity": 0.15 + 0.75 * values / most},
      svg("title", {}, `${from} sends ${show(values)} values to ${to}`)));
    if (step > 40) chart.append(label(box.x + step / 2, box.y + step / 2 + 4, show(values)));
  }
  section("messages", "Who sends to whom", `Each square is one message of each product; the darkest has ${show(most)} values. ` +
    `In all, ${show(messages.length)} messages carry ${show(sum(messages.map((message) => message[2])))} values.`, chart);
}

function showBalance() {
  const {nonzeros, imbalance, edge_cut: cut} = data.partition;
  section("balance", "Load balance and edge cut", `A bar is a rank's share of the nonzeros; all wait for the longest, which is ` +
    `${imbalance.toFixed(3)} times the mean. The partition cuts ${show(cut)} edges of the matrix graph.`,
    bars(nonzeros.slice(0, 1024).map((count, rank) => [`rank ${rank}`, show(count), [[count, css(rankColour(rank))]]])));
}

function showConvergence() {
  const {solves} = data;
  const curves = solves.map(({curve}) => curve.filter(([, value]) => value > 0).map(([k, value]) => [k, Math.log10(value)]));
  const logs = curves.flat().map(([, value]) => value);
  const top = Math.ceil(Math.max(0, ...logs));
  const bottom = Math.floor(Math.min(top - 1, ...logs));
  const last = Math.max(1, largest(curves.flat().map(([k]) => k)), ...solves.map((solve) => solve.curve.at(-1)?.[0] ?? 0));
  const x = (k) => 52 + 495 * k / last;
  const y = (value) => 14 + 280 * (top - value) / (top - bottom);
  const chart = svg("svg", {viewBox: "0 0 560 335"}, label(300, 331, "iteration"));
  for (let e = top; e >= bottom; e -= Math.ceil((top - bottom) / 10)) {
    chart.append(svg("line", {x1: 52, x2: 547, y1: y(e), y2: y(e), stroke: "#e6e8e3"}), label(46, y(e) + 4, `1e${e}`, "end"));
  }
  const power = 10 ** Math.floor(Math.log10(last));
  const tick = Math.max(1, power / (last / power < 2 ? 5 : last / power < 5 ? 2 : 1));
  for (let k = 0; k <= last; k += tick) chart.append(label(x(k), 312, show(k)));
  const marks = [["checkpoints", "checkpoint", "#5eb060", "3 3"], ["resumes", "resume", "#b8235a", "none"]]
    .filter(([key]) => solves[0][key].length > 0);
  for (const [key, , stroke, dashes] of marks) {
    for (const k of solves[0][key]) chart.append(svg("line", {x1: x(k), x2: x(k), y1: 14, y2: 294, stroke, "stroke-dasharray": dashes}));
  }
  curves.forEach((curve, k) => chart.append(svg("polyline",
    {points: curve.map(([i, value]) => `${x(i)},${y(value)}`).join(" "), fill: "none", stroke: css(rankColour(k)), "stroke-width": 2})));
  const name = (solve) => `${solve.method} + ${solve.precond}`;
  const rows = solves.map((solve) => [name(solve), solve.status, solve.iterations, solve.relative_residual, solve.seconds]);
  section("convergence", "Convergence", "The residual, as the convergence test measures it, on a logarithmic scale: steeper is " +
    "better, and a straight line is a constant factor for each iteration.", chart,
    legend([...solves.map((solve, k) => [name(solve), css(rankColour(k))]), ...marks.map(([, text, colour]) => [text, colour])]),
    solves.length > 1 ? table(["solver", "status", "iterations", "residual", "seconds"], rows) : "");
}

function showLevels(levels) {
  const complexity = sum(levels.map((level) => level.nonzeros)) / levels[0].nonzeros;
  section("levels", "Multigrid levels", "Each level removes the error that is too smooth for the one above. A bar is its work: " +
    `together they hold ${complexity.toFixed(2)} times the nonzeros of the matrix.`,
    bars(levels.map((level, k) => [`level ${k}`, `${show(level.nonzeros)} nonzeros`, [[level.nonzeros, "#2a7ab9"]]])),
    table(["level", "unknowns", "ranks", "precision"], levels.map((level, k) => [k, level.unknowns, level.ranks, level.precision])));
}

async function main() {
  showFacts();
  const draw = data.picture && await meshPainter();
  if (draw) showMesh(draw);
  if (data.partition) {
    await showRank(draw);
    await showPattern();
    showMessages();
    showBalance();
  }
  if (data.solves.length > 0) showConvergence();
  const levels = data.solves.find((solve) => solve.levels.length > 0)?.levels;
  if (levels) showLevels(levels);
  const phases = Object.entries(data.seconds).filter(([phase]) => phase !== "total");
  if (phases.length > 0 && data.solves.length < 2) {
    section("seconds", "Time in each phase", "Wall-clock seconds on rank 0. The longest bar is the one worth shortening.",
      bars(phases.map(([phase, seconds]) => [phase, `${seconds.toFixed(3)} s`, [[seconds, "#5eb060"]]])));
  }
  if (data.groups?.length > 0) {
    section("groups", "Groups", "Conditions and materials refer to these by name or by number.",
      table(["name", "number", "dimension"], data.groups.map((group) => [group.name, group.number, group.dimension])));
  }
  document.body.dataset.ready = "yes";
}

main();
