// The fields on the mesh. The legend's numbers are a field's own extremes, at all its nodes, whichever of them are drawn.

// Over all times, so that a colour means the same throughout.
function rangeOf(name) {
  const ranges = data.pictures.map((picture) => picture.fields.find((field) => field.name === name)).filter(Boolean);
  return [Math.min(...ranges.map((range) => range.min ?? Infinity)), Math.max(...ranges.map((range) => range.max ?? -Infinity))];
}

// A motion too small to see is magnified to a tenth of the body, and a mode has no size of its own.
function magnification(scene, mover) {
  const reach = rangeOf(mover.name)[1];
  const isScaled = reach > 0 && (reach < scene.size / 20 || mover.name !== "displacement");
  return [isScaled ? Number((scene.size / 10 / reach).toPrecision(1)) : 1, Math.max(reach, 0)];
}

// The drawn point that is nearest to where the Answers have a field's largest value.
function peakOf(scene, name) {
  const place = data[`max_${name}_at`];
  const distances = Array.isArray(place) ? scene.points.map((x) => Math.hypot(...minus(x, place))) : [];
  return distances.indexOf(distances.reduce((a, b) => Math.min(a, b), Infinity));
}

function drawRing(canvas, [x, y]) {
  const [context, scale] = inPagePixels(canvas);
  for (const [strokeStyle, lineWidth] of [["#fff", 4], ["#d1123f", 2]]) {
    Object.assign(context, {strokeStyle, lineWidth}).beginPath();
    context.arc(x / scale, y / scale, 7, 0, 2 * Math.PI);
    context.stroke();
  }
}

function showFields(scene) {
  const {frames} = scene;
  const names = frames.at(-1).fields.map((field) => field.name);
  const choice = html("select", {name: "field"}, ...names.map((name) => {
    const mode = /^mode_\d+$/.test(name) && name.slice(5);
    if (!mode || typeof data.frequencies?.[mode - 1] !== "number") return options([inWords(name)])[0];
    return html("option", {"data-key": `frequencies/${mode - 1}`}, `Mode ${mode}, at ${show(data.frequencies[mode - 1])} Hz`);
  }));
  choice.selectedIndex = Math.max(0, names.indexOf("von_mises"));
  const time = slider("time", 0, frames.length - 1, frames.length - 1, 1);
  const moves = frames.at(-1).fields.some((field) => field.vector && /^(displacement|mode_\d+)$/.test(field.name));
  const [deformed, plays, ownScale] = [checkbox("deformed", moves), checkbox("play", false), checkbox("own-scale", false)];
  const marks = checkbox("peak", names.includes("von_mises"));
  const [scale, state] = [html("div", {class: "legend scale"}), html("output", {"aria-live": "off"})];
  const isLast = () => +time.value === frames.length - 1;
  let phase = 0;

  const lookOf = (view) => {
    const frame = frames[time.value];
    const name = names[choice.selectedIndex];
    const place = frame.fields.findIndex((some) => some.name === name);
    const [field, path] = [frame.fields[place], `pictures/${time.value}/fields/${place}`];
    const [low, high] = field && ownScale.checked ? [entry(path).min, entry(path).max] : rangeOf(name);
    const shade = (size) => high > low ? Math.max(0, Math.min(1, (size - low) / (high - low))) : 0.5;
    const mover = deformed.checked && frame.fields.find((some) => some.name === (name.startsWith("mode_") ? name : "displacement"));
    const [factor, reach] = mover ? magnification(scene, mover) : [1, 0];
    view.margin = factor * reach / 2;

    state.replaceChildren(...("time" in frame ? ["time ", value(`pictures/${time.value}/time`)] : []),
      mover?.name === "displacement" ? named(`${"time" in frame ? ", " : ""}motion × ${show(factor)}`) : "");
    scale.replaceChildren();
    if (field) {
      const stops = [0, 1, 2, 3, 4, 5, 6, 7, 8].map((k) => css(ramp(shade(entry(path).min + k / 8 * (entry(path).max - entry(path).min)))));
      scale.append(value(`${path}/min`), html("span", {class: "ramp", style: `background:linear-gradient(90deg,${stops})`}), value(`${path}/max`));
    }
    return {...wholeMesh(scene, view), value: (i) => field ? shade(field.sizes[i]) : 0.5,
      motion: mover ? (i) => mover.at(i).map((x) => x * factor * Math.cos(phase)) : null};
  };
  const markPeak = (raster, corners) => {
    const peak = marks.checked && isLast() && view.apart === 0 ? peakOf(scene, names[choice.selectedIndex]) : -1;
    if (peak >= 0) drawRing(raster.canvas, corners[peak]);
  };
  const {canvas, controls, view, draw, redraw} = viewer(scene, "The solution", lookOf, markPeak, !scene.simplified);

  const own = html("div", {class: "controls"}, labelled("Show", choice), moves ? labelled("Deformed", deformed) : "",
    names.some((name) => `max_${name}_at` in data) ? labelled("Ring the largest", marks) : "",
    ...(frames.length > 1 ? [labelled("Time", time), labelled("Colours of this time only", ownScale)] : []),
    frames.length > 1 || moves ? labelled("Play", plays) : "", state);
  own.oninput = own.onchange = () => (phase = 0, redraw());
  setInterval(() => {
    if (!plays.checked) return;
    if (frames.length > 1) time.value = (+time.value + 1) % frames.length;
    else phase += Math.PI / 8;
    redraw();
  }, 120);
  section("solution", isUnfinished() ? "The unfinished solution" : "The solution",
    `Colour is the value, or a vector's length, in the model's units. The legend has its least and its largest at any node.${hint(scene)}`,
    own, controls, canvas, scale);
  draw();
}
