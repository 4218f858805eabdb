// How the ranks share the work: what each holds, sends and waits for.

function showRanks() {
  const {computing, waiting} = data.per_rank;
  const columns = [["unknowns", "unknowns"], ["neighbours", "neighbors"], ["bytes sent", "bytes"], ["waiting (s)", "waiting", inSeconds]]
    .filter(([, key]) => key in data.per_rank);
  const rows = (keys) => computing.map((_, rank) => [named(String(rank)), ...keys.map(([, key, format]) => value(`per_rank/${key}/${rank}`, format))]);
  section("ranks", "Each rank", "A rank's neighbours are those that it swaps values with in a product. Its bytes and its waiting are of the whole run.",
    foldedTable(["rank", ...columns.map(([head]) => head)], rows(columns)));

  const longest = largest(computing.map((seconds, rank) => seconds + waiting[rank]));
  const timed = rows([[, "messages"], [, "computing", inSeconds]]).map((row, rank) => [...row, bar([[computing[rank], BLUE], [waiting[rank], ORANGE]], longest)]);
  section("waiting", "Computing and waiting", ["A rank waits for a message, or for the slowest rank in each of the ", value("per_rank/collectives/0"),
    " collective calls. Only the computing shrinks with more ranks."],
  foldedTable(["rank", "messages", "computing (s)", ""], timed), legend([["computing", BLUE], ["waiting", ORANGE]]));
}

function drawStrips(strips, rank, width) {
  const {pixels} = data.pattern;
  const [left, length] = [62, width - 64];
  const chart = svg("svg", {viewBox: `0 0 ${width} 130`}, label(left, 124, "first row", "start"), label(width - 2, 124, "last row", "end"));
  KINDS.forEach(([name, colour], kind) => {
    chart.append(label(left - 6, 36 * kind + 22, name, "end"), svg("rect", {x: left, y: 36 * kind + 3, width: length, height: 30, fill: "#eef0ec"}));
    for (let p = 0; p < pixels; ++p) {
      if (strips[rank * pixels + p] >> kind & 1) {
        chart.append(svg("rect", {x: left + length * p / pixels, y: 36 * kind + 3, width: length / pixels + 0.3, height: 30, fill: colour}));
      }
    }
  });
  return chart;
}

async function showRank(scene) {
  const {partition} = data;
  const select = html("select", {id: "rank"}, ...options(partition.internal.slice(0, 1024).map((_, rank) => rank)));
  const view = html("div");
  const strips = await unpack(data.pattern.strips);
  const [canvas, drawRank] = scene ? rankViewer(scene) : [];
  const hasBlocks = KINDS.some(([kind]) => sum(partition[kind]) !== sum(partition[`${kind}_unknowns`]));
  select.onchange = () => {
    const rank = select.selectedIndex;
    drawRank?.(rank);
    const counts = legend(KINDS.map(([kind, colour]) => [[value(`partition/${kind}_unknowns/${rank}`), ` ${kind} unknowns`,
      ...(hasBlocks ? [", in ", value(`partition/${kind}/${rank}`), " blocks"] : [])], colour]));
    view.replaceChildren(canvas ?? fitted((width) => drawStrips(strips, rank, width)), fill(counts, {id: "counts"}, []));
  };
  select.onchange();
  const where = scene ? `Dots are its cells' corners; the counts are of all its unknowns.${hint(scene)}` : "The strips show where they lie in your numbering.";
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

function drawMessages(width) {
  const {messages} = data.partition;
  const most = largest(messages.map((message) => message[2]));
  const side = Math.min(340, width - 48);
  const [left, top, step] = [(width - side + 44) / 2, 38, side / data.ranks];
  const chart = svg("svg", {viewBox: `0 0 ${width} ${top + side + 2}`}, label(left + side / 2, 12, "to rank"),
    label(0, 0, "from rank", "middle", {transform: `translate(${left - 34} ${top + side / 2}) rotate(-90)`}),
    svg("rect", {x: left, y: top, width: side, height: side, fill: "#f6f7f4", stroke: "#b9beb5"}));
  for (let rank = 0; rank < data.ranks; rank += Math.ceil(data.ranks / 10)) {
    chart.append(label(left + (rank + 0.5) * step, 32, rank), label(left - 5, top + 4 + (rank + 0.5) * step, rank, "end"));
  }
  messages.forEach(([from, to, values], k) => {
    const box = {x: left + to * step, y: top + from * step, width: step, height: step};
    chart.append(svg("rect", {...box, fill: ORANGE, "fill-opacity": 0.15 + 0.75 * values / most},
      svg("title", {}, `${from} sends ${show(values)} values to ${to}`)));
    if (step > 6.5 * show(most).length) {
      chart.append(label(box.x + step / 2, box.y + step / 2 + 4, show(values), "middle", {"data-key": `partition/messages/${k}/2`}));
    }
  });
  return chart;
}

function showMessages() {
  if (data.partition.messages.length === 0) {
    return section("messages", "Who sends to whom", "No rank needs a value from another, so a product sends no message.");
  }
  section("messages", "Who sends to whom", ["Each square is one message of each product, and a darker one is longer. In all they carry ",
    value("partition/values_sent"), " values."], fitted(drawMessages));
}

function showBalance() {
  const nonzeros = data.partition.nonzeros.slice(0, 1024);
  const longest = largest(nonzeros);
  section("balance", "Load balance and edge cut", ["A bar is a rank's share of the matrix; all wait for the longest, which is ",
    value("partition/imbalance"), " times the mean. The partition cuts ", value("partition/edge_cut"), " edges of the matrix graph."],
  foldedTable(["rank", "entries", ""], nonzeros.map((count, rank) =>
    [named(String(rank)), value(`partition/nonzeros/${rank}`), bar([[count, css(rankColour(rank))]], longest)])));
}
