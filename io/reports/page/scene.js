// The mesh and its fields, and how a view of them is drawn.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];

async function loadScene(packed) {
  const [words, owners, shapes, ranks, corners] =
    await Promise.all(["points", "owners", "shapes", "ranks", "corners"].map((key) => unpackWords(packed[key])));
  const {low, high} = packed;
  const n = owners.length;
  const points = Array.from(owners, (_, i) => low.map((start, d) => start + (high[d] - start) * words[d * n + i] / 65535));
  let next = 0;
  const cells = Array.from(shapes, (shape, k) => {
    const kind = packed.kinds[shape];
    const nodes = Array.from(corners.subarray(next, next += packed.split ? kind.between.length : kind.corners));
    return {kind, rank: ranks[k], nodes, corners: nodes.slice(0, kind.corners)};
  });
  for (const field of packed.frames.flatMap((frame) => frame.fields)) {
    const levels = await unpackWords(field.values);
    const at = (k) => k < levels.length ? field.low + field.step * levels[k] : 0;
    field.at = (i) => [at(i), at(n + i), at(2 * n + i)];
    field.sizes = Float64Array.from(owners, (_, i) => field.vector ? Math.hypot(...field.at(i)) : at(i));
  }
  const centre = low.map((start, d) => (start + high[d]) / 2);
  return {...packed, points, owners, cells, centre, size: Math.hypot(...minus(high, low)), shifts: shiftsOf(points, cells, centre)};
}

// For each rank, from the middle of the mesh to that of its cells.
function shiftsOf(points, cells, centre) {
  const sums = [];
  for (const {rank, corners} of cells) {
    sums[rank] ??= [0, 0, 0, 0];
    [...minus(points[corners[0]], centre), 1].forEach((x, d) => sums[rank][d] += x);
  }
  return sums.map(([x, y, z, count]) => [x / count, y / count, z / count]);
}

// What can be seen of some cells: flat ones, and each facet that no other cell of the same part has.
function surfaceOf(cells, partOf) {
  const faces = new Map();
  for (const cell of cells) {
    if (cell.kind.dimension < 3) faces.set(cell, {cell, corners: cell.corners, ring: [...cell.corners.keys()]});
    for (const facet of cell.kind.dimension === 3 ? cell.kind.facets : []) {
      const corners = [...new Set(facet.map((k) => cell.corners[k]))];
      const key = `${partOf(cell)} ${[...corners].sort()}`;
      if (corners.length > 2 && !faces.delete(key)) faces.set(key, {cell, corners, ring: facet});
    }
  }
  return [...faces.values()];
}

// The pieces of a split face, each as a ring of the bits that its corners lie between.
function piecesOf(ring) {
  const [bits, n] = [ring.map((k) => 1 << k), ring.length];
  const middles = bits.map((bit, k) => bit | bits[(k + 1) % n]);
  if (n === 2) return bits.map((bit) => [bit, middles[0]]);
  const atCorners = bits.map((bit, k) => [bit, middles[k], ...(n === 4 ? [sum(bits)] : []), middles[(k + n - 1) % n]]);
  return n === 3 ? [...atCorners, middles] : atCorners;
}

// Whether a point between these corners lies on one of some edges or facets.
const liesOn = (sides, between) => sides.some((side) => (between & ~sum(side.map((k) => 1 << k))) === 0);

// The polygon in which a plane cuts a cell, with its corners in order around their middle.
function cutOf(kind, corners) {
  const cuts = kind.edges.filter(([a, b]) => (corners[a][5] <= 0) !== (corners[b][5] <= 0)).map(([a, b]) => Raster.between(corners[a], corners[b]));
  const [x, y] = [0, 1].map((d) => sum(cuts.map((cut) => cut[d])) / cuts.length);
  return cuts.sort((p, q) => Math.atan2(p[1] - y, p[0] - x) - Math.atan2(q[1] - y, q[0] - x));
}

// A parallel projection to pixels. A solid stands on its xy plane, and a flat mesh faces the reader.
function cameraOf(scene, view, {width, height}) {
  const axesAt = (turn, tilt) => {
    const [c, s, up, along] = [Math.cos(turn), Math.sin(turn), Math.sin(tilt), Math.cos(tilt)];
    return [[c, s, 0], [s * up, -c * up, -along], [-s * along, c * along, -up]];
  };
  const first = axesAt(view.home.turn, view.home.tilt);
  const reach = first.map((row) => dot(row.map(Math.abs), minus(scene.high, scene.centre)) + view.margin);
  const scale = 0.46 * view.zoom / Math.max(reach[0] / width, reach[1] / height) / (1 + view.apart / 2);
  const axes = axesAt(view.turn, view.tilt).map((row) => row.map((entry) => entry * scale));
  return (x) => [dot(axes[0], x) + width / 2 + view.zoom * view.pan[0], dot(axes[1], x) + height / 2 + view.zoom * view.pan[1], dot(axes[2], x)];
}

// `look` has the cells and their surface, and for a point its `value`, its `colour` and its `motion`. Returns each
// point as a corner.
function drawScene(raster, scene, view, look) {
  const camera = cameraOf(scene, view, raster.canvas);
  const axis = view.slice?.axis;
  const level = view.slice && scene.low[axis] + (scene.high[axis] - scene.low[axis]) * (view.slice.share * 1.0002 - 0.00009);
  const placed = scene.points.map((x, i) => [...camera(minus(x, scene.centre).map((along, d) => along + (look.motion?.(i)[d] ?? 0))),
    look.value?.(i) ?? 0, look.colour?.(i) ?? null, view.slice ? view.slice.way * (x[axis] - level) : 0]);
  const origin = camera([0, 0, 0]);
  const shifts = scene.shifts.map((shift) => minus(camera(shift.map((x) => x * view.apart)), origin));
  const cornerOf = (i, rank) => {
    if (view.apart === 0) return placed[i];
    const [x, y, depth, value, colour, side] = placed[i];
    return [x + shifts[rank][0], y + shifts[rank][1], depth + shifts[rank][2], value, colour && look.byRank ? rankColour(rank) : colour, side];
  };

  const isSplit = scene.split && look.value;
  const nodeOf = (cell, k) => [...cornerOf(cell.nodes[k], cell.rank), cell.kind.between[k]];
  const edgesOn = (sides) => view.edges && (isSplit ? (between) => liesOn(sides, between) : () => true);
  const isCut = (corners) => corners.some((corner) => corner[5] > 0) && corners.some((corner) => corner[5] <= 0);

  raster.clear();
  for (const {cell, corners, ring} of look.surface) {
    const pieces = isSplit ? piecesOf(ring).map((piece) => piece.map((bits) => nodeOf(cell, cell.kind.between.indexOf(bits)))) :
      [corners.map((i) => cornerOf(i, cell.rank))];
    for (const drawn of pieces) {
      if (drawn.length === 2) raster.band(...drawn, edgesOn([[0], [1]]));
      if (drawn.length > 2) raster.polygon(Raster.clipped(drawn), edgesOn(cell.kind.edges));
    }
  }
  for (const cell of view.slice ? look.cells : []) {
    if (cell.kind.dimension < 3 || !isCut((isSplit ? cell.nodes : cell.corners).map((i) => placed[i]))) continue;
    const pieces = isSplit ? cell.kind.children.map(([shape, nodes]) => [scene.kinds[shape], nodes.map((k) => nodeOf(cell, k))]) :
      [[cell.kind, cell.corners.map((i) => cornerOf(i, cell.rank))]];
    for (const [kind, corners] of pieces) {
      if (isCut(corners)) raster.polygon(cutOf(kind, corners), edgesOn(cell.kind.facets));
    }
  }
  raster.show();
  if (scene.space_dimension === 3) drawAxes(raster.canvas, (d) => minus(camera([0, 1, 2].map((k) => +(k === d))), origin));
  return placed;
}

// Its context, in the pixels of the page, so that marks keep their size on a small screen.
function inPagePixels(canvas) {
  const scale = canvas.width / (canvas.clientWidth || canvas.width);
  const context = Object.assign(canvas.getContext("2d"), {font: "13px sans-serif", lineWidth: 1, fillStyle: "#48515a", strokeStyle: "#48515a"});
  context.setTransform(scale, 0, 0, scale, 0, 0);
  return [context, scale];
}

function drawAxes(canvas, directionOf) {
  const [context, scale] = inPagePixels(canvas);
  const level = canvas.height / scale - 34;
  [..."xyz"].forEach((name, d) => {
    const [x, y] = directionOf(d).map((along, _, all) => along / Math.hypot(...all));
    context.stroke(new Path2D(`M34,${level}l${18 * x},${18 * y}`));
    context.fillText(name, 31 + 26 * x, level + 4 + 26 * y);
  });
}
