// The controls of a view of the mesh. Each is an ordinary input, and the picture itself takes keys too.

const slider = (name, low, high, value, step = "any") => html("input", {type: "range", name, min: low, max: high, step, value});
const checkbox = (name, isOn) => Object.assign(html("input", {type: "checkbox", name}), {defaultChecked: isOn});

// One pointer drags. Two pinch, and move the picture with their middle.
function followPointers(canvas, drag, zoom) {
  const pointers = new Map();
  const spread = () => {
    const [a, b = a] = pointers.values();
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1])];
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = spread();
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    const [now, box] = [spread(), canvas.getBoundingClientRect()];
    const scale = canvas.width / box.width;
    if (before[2] > 0 && now[2] > 0) zoom(now[2] / before[2], [scale * (before[0] - box.x) - canvas.width / 2, scale * (before[1] - box.y) - canvas.height / 2]);
    drag(scale * (now[0] - before[0]), scale * (now[1] - before[1]), event.shiftKey || pointers.size > 1);
  };
}

// `lookOf(view)` says what to draw, and `afterwards(raster, corners)` may add to it.
function viewer(scene, name, lookOf, afterwards = () => {}, hasEdges = true) {
  const home = scene.space_dimension === 3 ? {turn: 0.7, tilt: 0.45} : {turn: 0, tilt: Math.PI / 2};
  const view = {home, ...home, zoom: 1, pan: [0, 0], apart: 0, margin: 0, edges: hasEdges};
  const canvas = html("canvas", {width: 760, height: 520, tabindex: 0, role: "img",
    "aria-label": `${name}. The arrow keys turn it, with Shift they move it, plus and minus zoom, and Home goes back.`});
  const raster = new Raster(canvas);
  const draw = () => afterwards(raster, drawScene(raster, scene, view, lookOf(view)));
  let isDue = false;
  const redraw = () => {
    if (!isDue) requestAnimationFrame(() => (isDue = false, draw()));
    isDue = true;
  };

  const move = (dx, dy, pans) => {
    if (pans || scene.space_dimension < 3) view.pan = [view.pan[0] + dx / view.zoom, view.pan[1] + dy / view.zoom];
    else Object.assign(view, {turn: view.turn - dx / 150, tilt: Math.max(-Math.PI / 2, Math.min(Math.PI / 2, view.tilt + dy / 150))});
  };
  const zoom = (factor, fixed = [0, 0]) => {  // which is measured from the middle
    const next = Math.max(0.25, Math.min(200, view.zoom * factor));
    Object.assign(view, {pan: view.pan.map((along, d) => along + fixed[d] * (1 / next - 1 / view.zoom)), zoom: next});
  };
  const keys = {ArrowLeft: (shift) => move(-20, 0, shift), ArrowRight: (shift) => move(20, 0, shift), ArrowUp: (shift) => move(0, -20, shift),
    ArrowDown: (shift) => move(0, 20, shift), "+": () => zoom(1.25), "=": () => zoom(1.25), "-": () => zoom(0.8),
    Home: () => (controls.reset(), Object.assign(view, home, {zoom: 1, pan: [0, 0]}), controls.oninput())};
  const act = (event, change) => (event.preventDefault(), change(), redraw());
  canvas.onkeydown = (event) => {
    if (Object.hasOwn(keys, event.key) && !event.ctrlKey && !event.metaKey && !event.altKey) act(event, () => keys[event.key](event.shiftKey));
  };
  followPointers(canvas, (...drag) => (move(...drag), redraw()), zoom);
  new ResizeObserver(redraw).observe(canvas);
  canvas.addEventListener("wheel", (event) => {  // only once it is chosen, so that the page can be scrolled past it
    if (document.activeElement === canvas) act(event, () => zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15));
  }, {passive: false});

  const edges = checkbox("edges", view.edges);
  const apart = slider("apart", 0, 1.5, 0, 0.1);
  const axis = html("select", {name: "axis"}, ...options(["none", "x", "y", "z"]));
  const share = slider("slice", 0, 1, 0.5, 0.02);
  const button = (text, key) => Object.assign(html("button", {type: "button"}, text), {onclick: (event) => act(event, keys[key])});
  const controls = html("form", {class: "controls"}, labelled("Edges", edges), data.ranks > 1 ? labelled("Ranks apart", apart) : "",
    ...(scene.dimension === 3 ? [labelled("Slice across", axis), labelled("at", share)] : []),
    button("Zoom in", "+"), button("Zoom out", "-"), button("Reset", "Home"));
  controls.oninput = controls.onchange = () => {
    const slice = axis.selectedIndex > 0 ? {axis: axis.selectedIndex - 1, share: +share.value, way: axis.value === "y" ? -1 : 1} : null;
    Object.assign(view, {edges: edges.checked, apart: +apart.value, slice});
    redraw();
  };
  return {canvas, controls, view, draw, redraw};
}

function hint(scene) {
  return (scene.space_dimension === 3 ? " Drag it or use the arrow keys to turn it; with Shift or two fingers, to move it." : " Drag it or use the arrow keys to move it.") +
    (scene.simplified ? " It is too large for this page, so nearby nodes are merged." : "");
}

// All cells, with the faces between ranks once those are pulled apart.
function wholeMesh(scene, view) {
  const key = view.apart > 0 ? "pieces" : "skin";
  scene[key] ??= surfaceOf(scene.cells, view.apart > 0 ? (cell) => cell.rank : () => 0);
  return {cells: scene.cells, surface: scene[key]};
}

function showMesh(scene) {
  const {canvas, controls, draw} = viewer(scene, "The mesh", (view) => ({...wholeMesh(scene, view), byRank: true, colour: (i) => rankColour(scene.owners[i])}));
  const ranks = Array.from({length: Math.min(data.ranks, 36)}, (_, rank) => [named(`rank ${rank}`), css(rankColour(rank))]);
  section("mesh", "The mesh, by rank", "A mesh too fine to draw looks dark. Each point has the colour of the rank that owns the nearest node. A cell of several colours is held " +
    `by each of those ranks; pulled apart, it goes with one.${hint(scene)}`, controls, canvas, legend(ranks));
  draw();
}

// The cells that a rank holds, with a dot at each corner. Returns the picture, and what shows another rank in it.
function rankViewer(scene) {
  let look, kinds;
  const {canvas, draw} = viewer(scene, "One rank's cells", () => look, (raster, corners) => {
    const context = canvas.getContext("2d");
    context.resetTransform();
    const radius = Math.max(1.2, Math.min(5, 130 / kinds.size ** (1 / Math.max(scene.dimension, 2)) / scene.dimension));
    for (const [i, kind] of kinds) {
      context.fillStyle = KINDS[kind][1];
      if (raster.isVisible(corners[i])) context.fill(new Path2D(`M${corners[i][0] - radius},${corners[i][1]}a${radius},${radius} 0 1 0 0,-0.01`));
    }
  });
  return [canvas, (rank) => {
    const isOwn = (i) => scene.owners[i] === rank;
    const held = scene.cells.filter((cell) => cell.corners.some(isOwn));
    kinds = new Map();
    for (const {corners} of held) {
      for (const i of corners) kinds.set(i, Math.max(kinds.get(i) ?? 0, !isOwn(i) ? 2 : +!corners.every(isOwn)));
    }
    const cells = scene.dimension === 3 ? held : scene.cells;
    look = {cells, surface: surfaceOf(cells, () => 0), colour: (i) => isOwn(i) ? [255, 250, 225] : [222, 226, 230]};
    draw();
  }];
}
