// Charts of curves.

// Where the values lie along an axis, from 0 to 1, and round values for about `most` ticks.
function axis(values, isLog, most) {
  const scaled = values.map((value) => isLog ? Math.log10(value) : value).filter(Number.isFinite);
  let low = scaled.reduce((a, b) => Math.min(a, b), Infinity);
  let high = scaled.reduce((a, b) => Math.max(a, b), -Infinity);
  if (scaled.length === 0) [low, high] = [0, 1];
  if (high - low <= 1e-6 * Math.abs(high)) [low, high] = [low - (Math.abs(low) || 1) / 10, high + (Math.abs(high) || 1) / 10];
  if (isLog && high - low < 1) [low, high] = [(low + high - 1) / 2, (low + high + 1) / 2];
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  let step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  if (isLog || scaled.every(Number.isInteger)) step = Math.max(1, Math.round(step));
  if (!isLog || high - low > 2) [low, high] = [Math.floor(low / step + 1e-6) * step, Math.ceil(high / step - 1e-6) * step];
  const ticks = [];
  for (let k = Math.floor(low / step); k * step <= high + step / 1e6; ++k) {
    const factors = !isLog || high - low > 2 ? [1] : most < 5 ? [1, 3] : [1, 2, 5];
    ticks.push(...factors.map((factor) => isLog ? factor * 10 ** (k * step) : k * step));
  }
  const place = (value) => ((isLog ? Math.log10(value) : value) - low) / (high - low);
  return {place, ticks: ticks.filter((tick) => place(tick) > -1e-6 && place(tick) < 1 + 1e-6)};
}

// `marks` are vertical lines, each a name, a colour and its places. A curve with `isEnd` is drawn as rings.
function drawChart(plot, marks, width) {
  const points = plot.curves.flatMap((curve) => curve.points).filter(([, y]) => y !== null);
  const height = Math.min(340, 0.8 * width);
  const [left, right, top, bottom] = [66, width - 22, 10, height - 44];
  const across = axis(points.map(([x]) => x), plot.log_x, (right - left) / 70);
  const up = axis(points.map(([, y]) => y), plot.log_y, 7);
  const x = (along) => left + (right - left) * across.place(along);
  const y = (along) => bottom - (bottom - top) * up.place(along);
  const tickText = (tick) => Math.abs(tick) >= 1e5 || (tick !== 0 && Math.abs(tick) < 1e-3) ?
    Number(tick.toPrecision(6)).toExponential().replace("e+", "e") : String(Number(tick.toPrecision(6)));
  const picture = svg("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${inWords(plot.y)} against ${plot.x}`},
    label((left + right) / 2, height - 6, plot.x), label(0, 0, inWords(plot.y), "middle", {transform: `translate(11 ${bottom / 2}) rotate(-90)`}));
  for (const tick of up.ticks) {
    picture.append(svg("line", {x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#e6e8e3"}),
      label(left - 5, y(tick), tickText(tick), "end", {dy: 4, class: "tick y"}));
  }
  for (const tick of across.ticks) {
    picture.append(svg("line", {x1: x(tick), x2: x(tick), y1: top, y2: bottom, stroke: "#e6e8e3"}),
      label(x(tick), bottom + 18, tickText(tick), "middle", {class: "tick x"}));
  }
  for (const [, stroke, places] of marks) {
    for (const k of places) picture.append(svg("line", {x1: x(k), x2: x(k), y1: top, y2: bottom, stroke, "stroke-dasharray": "3 3"}));
  }
  plot.curves.forEach((curve, k) => {
    const stroke = colourOf(curve, k);
    const isShown = (point) => point && point[1] !== null && Number.isFinite(x(point[0]) + y(point[1]));
    const steps = curve.points.map((point, i) => isShown(point) ? `${isShown(curve.points[i - 1]) ? "L" : "M"}${x(point[0])},${y(point[1])}` : "");
    picture.append(svg("path", {d: steps.join(""), fill: "none", stroke, "stroke-width": 2, "stroke-dasharray": curve.dashed ? "6 4" : "none"}));
    const dot = curve.isEnd ? {r: 6, fill: "none", stroke, "stroke-width": 2} : {r: 3, fill: stroke};
    for (const [a, b] of curve.points.length <= 60 && !curve.dashed ? curve.points.filter(isShown) : []) {
      picture.append(svg("circle", {cx: x(a), cy: y(b), ...dot}, svg("title", {}, `${show(a)}, ${show(b)}`)));
    }
  });
  return picture;
}

const colourOf = (curve, k) => curve.isEnd ? "#1d2329" : css(rankColour(k));

function chart(plot, marks = []) {
  const nameOf = (curve) => typeof curve.name === "string" ? named(curve.name + (curve.dashed ? " (dashed)" : "")) : curve.name;
  const names = plot.curves.flatMap((curve, k) => curve.name ? [[nameOf(curve), colourOf(curve, k)]] : []);
  return html("div", {class: "chart"}, fitted((width) => drawChart(plot, marks, width)), legend([...names.slice(0, 36), ...marks]));
}

function showPlots(plots) {
  [...new Set(plots.map((plot) => plot.title))].forEach((title, k) => {
    const group = plots.filter((plot) => plot.title === title);
    const select = html("select", {}, ...options(group.map((plot) => inWords(plot.y))));
    const view = html("div");
    select.onchange = () => view.replaceChildren(chart(group[select.selectedIndex]));
    select.onchange();
    section(`plot${k}`, named(title), named(group[0].caption), group.length > 1 ? labelled("Show", select) : "", view);
  });
}
