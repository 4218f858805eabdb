// The page, section by section.

const FACTS = {status: "Outcome", method: "Method", precond: "Preconditioner", ranks: "Ranks", unknowns: "Unknowns", nonzeros: "Matrix entries",
  iterations: "Linear iterations", relative_residual: "Relative residual", error_estimate: "Solver's estimated relative error",
  b_dot_x: "Load times solution", peak_mb: "Peak memory (MB)", dimension: "Dimension", nodes: "Nodes", cells: "Cells", order: "Order of the elements",
  error_l2: "Error in the L2 norm", error_h1: "Error in the H1 norm", steps: "Time steps", time: "Time reached", load_steps: "Load steps",
  load_share: "Share of the load", newton_iterations: "Newton's iterations", measure: "Length, area or volume", bodies: "Bodies",
  norm_inf: "Largest row sum", zero_diagonals: "Zeros on the diagonal", has_rhs: "Has a right-hand side"};
const isAnswer = (key) => /^(probe|reaction)_\d+(_|$)/.test(key) || `${key}_at` in data;

function showFacts() {
  const hidden = ["message", "true_residual", "scaled_residual", "recursive_residual", "version", "physics"];
  if (data.solves.length > 1) hidden.push("status", "method", "precond", "iterations", "relative_residual");
  for (const key of new Set([...Object.keys(FACTS), ...Object.keys(data)])) {
    if (!(key in data) || hidden.includes(key) || isAnswer(key) || (typeof data[key] === "object" && data[key] !== null)) continue;
    const words = Object.hasOwn(FACTS, key) ? FACTS[key] : key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");
    document.getElementById("facts").append(html("div", {}, html("dt", {}, words), html("dd", {"data-key": key}, show(data[key]))));
  }
  const notes = data.solves.length === 1 ? [...data.notes, data.message].filter(Boolean) : [];
  for (const note of [...data.warnings.map((text) => `Warning: ${text}`), ...(data.assumed ?? []).map((text) => `Assumed: ${text}`), ...notes]) {
    document.getElementById("notes").append(html("li", {}, note));
  }
}

function showAnswers() {
  const primary = data.scene?.frames.at(-1)?.fields[0]?.name ?? "u";
  const rows = Object.keys(data).filter(isAnswer).map((key) => {
    const [, kind, number, rest] = /^(probe|reaction)_(\d+)(.*)/.exec(key) ?? [];
    if (kind === "probe") return [inWords(/^(_[xyz])?$/.test(rest) ? primary + rest : rest.slice(1)), `probe ${number}`, data[key]];
    if (kind) return [inWords(rest ? `force${rest}` : "heat"), `boundary ${number}`, data[key]];
    const place = data[`${key}_at`].map((x) => show(Number(x.toPrecision(4)))).join(", ");
    return [inWords(key.slice(4)), `${key.startsWith("min") ? "least" : "largest"}, at (${place})`, data[key]];
  });
  const modes = data.frequencies?.map((value, k) => ["Frequency (Hz)", `mode ${k + 1}`, value]) ??
    data.eigenvalues?.map((value, k) => ["Eigenvalue", `mode ${k + 1}`, value]) ?? [];
  if (modes.length + rows.length === 0) return;
  section("answers", "Answers", "Probes and boundaries count from 0, in the order of the problem file.",
    html("div", {class: "scroll", tabindex: 0}, table(["quantity", "where", "value"], [...modes, ...rows])));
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

async function showRank(scene) {
  const {partition} = data;
  const select = html("select", {id: "rank"}, ...options(partition.internal.slice(0, 1024).map((_, rank) => rank)));
  const view = html("div");
  const [canvas, drawRank] = scene ? rankViewer(scene) : [];
  const strips = await unpack(data.pattern.strips);
  select.onchange = () => {
    const rank = select.selectedIndex;
    drawRank?.(rank);
    const counts = legend(KINDS.map(([name, colour]) => [`${show(partition[name][rank])} ${name}`, colour]));
    view.replaceChildren(canvas ?? drawStrips(strips, rank), fill(counts, {id: "counts"}, []));
  };
  select.onchange();
  const where = scene ? `Dots are its cells' corners; the counts are of all its indices.${hint(scene)}` : "The strips show where they lie in your numbering.";
  section("sets", "What one rank holds", "Internal rows need no message. Border rows need values from other ranks, which " +
    `this rank keeps as external copies. ${where}`, labelled("Rank", select), view);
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

function showWaiting() {
  const {computing, waiting, messages, bytes, collectives} = data.per_rank;
  section("waiting", "Computing and waiting", "A rank waits for a message, or for the slowest rank at a sum. Only the computing shrinks with more " +
    `ranks. The busiest sent ${show(largest(messages))} messages of ${show(largest(bytes) / 1e6)} MB in all, and there were ` +
    `${show(largest(collectives))} collective calls.`,
    bars(computing.map((seconds, rank) => [`rank ${rank}`, `${seconds.toFixed(3)} s + ${waiting[rank].toFixed(3)} s`, [[seconds, "#2a7ab9"], [waiting[rank], "#e8851c"]]])),
    legend([["computing (s)", "#2a7ab9"], ["waiting (s)", "#e8851c"]]));
}

function showConvergence() {
  const {solves} = data;
  const name = (solve) => `${solve.method} + ${solve.precond}`;
  const marks = [["checkpoint", "#5eb060", solves[0].checkpoints], ["resume", "#b8235a", solves[0].resumes]].filter(([, , places]) => places.length > 0);
  const rows = solves.map((solve) => [name(solve), solve.status, solve.iterations, solve.relative_residual, solve.seconds]);
  section("convergence", "steps" in data || "load_steps" in data || data.adapt ? "Convergence of the last linear solve" : "Convergence",
    "The residual, as the convergence test measures it: steeper is better, and a straight line is a constant factor for each iteration.",
    chart({x: "Iteration", y: "Relative residual", log_y: true, curves: solves.map((solve) => ({name: name(solve), points: solve.curve}))}, marks),
    solves.length > 1 ? table(["solver", "status", "iterations", "residual", "seconds"], rows) : "");
}

function showRounds() {
  section("adapt", "Error against size", "The estimate in each round of refinement. At order p in d dimensions, the best slope is −p / d.",
    chart({x: "Unknowns", y: "Estimated relative error", log_x: true, log_y: true,
      curves: [{name: "", points: data.adapt.map((round) => [round.unknowns, round.estimate])}]}));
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
  const scene = data.scene && await loadScene(data.scene);
  if (scene?.frames.at(-1)?.fields.length > 0) showFields(scene);
  showAnswers();
  showPlots(data.plots);
  if (data.adapt) showRounds();
  if (scene) showMesh(scene);
  if (data.partition) {
    await showRank(scene);
    await showPattern();
    showMessages();
    showBalance();
  }
  if (data.solves.length > 0) showWaiting();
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
