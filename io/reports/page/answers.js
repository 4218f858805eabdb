// What the run has found: its extremes, reactions, probes and modes.

const READING = /^(probe|reaction|heat)_(\d+)(?:_(.*))?$/;
const isExtreme = (key) => /^(min|max)_/.test(key) && Array.isArray(data[`${key}_at`]);
const isAnswer = (key) => READING.test(key) || isExtreme(key);
const LISTS = {frequencies: ["mode", "Frequency (Hz)"], eigenvalues: ["mode", "Eigenvalue"], buckling_factors: ["mode", "Buckling factor"],
  limit_loads: ["limit point", "Share of the load"]};

function placeOf(key) {
  const coordinates = data[`${key}_at`].slice(0, data.scene?.space_dimension ?? 3).map((_, d) => value(`${key}_at/${d}`));
  return html("small", {}, "at (", ...coordinates.flatMap((x, d) => d > 0 ? [", ", x] : [x]), ")");
}

const quantity = (name) => {
  const [words, unit] = wordsAndUnit(name);
  return [named(words), unit ? html("small", {}, unit) : ""];
};

const isComponent = (name) => /^(stress|strain)_/.test(name);

// The fields with extremes. An engineer asks for the stress first.
function fieldsInOrder() {
  const names = Object.keys(data).filter((key) => isExtreme(key) && key.startsWith("max_")).map((key) => key.slice(4));
  const place = (name) => name === "von_mises" ? 0 : isComponent(name) ? 2 : 1;
  return names.sort((a, b) => place(a) - place(b));
}

// The few answers that lead the page, each as its words, its path, and what follows the number.
function headlines() {
  const extremes = fieldsInOrder().filter((name) => !isComponent(name)).slice(0, 3).map((name) =>
    [["Largest ", named(wordsAndUnit(name)[0].replace(/^./, (first) => first.toLowerCase()))], `max_${name}`, placeOf(`max_${name}`)]);
  const firsts = [["frequencies", "Lowest frequency (Hz)"], ["buckling_factors", "First buckling factor"], ["limit_loads", "First limit, as a share of the load"],
    ...(data.frequencies ? [] : [["eigenvalues", "Lowest eigenvalue"]])];
  return [...firsts.filter(([key]) => data[key]?.length > 0).map(([key, words]) => [[words], `${key}/0`, ""]), ...extremes];
}

const atTime = () => "time" in data ? ["At time ", value("time"), ". "] : [];

function showHeadlines() {
  const cards = headlines().map(([words, path, after]) => html("div", {}, html("dt", {}, ...words), html("dd", {}, value(path), after)));
  if (cards.length > 0 && "time" in data) cards.unshift(html("div", {}, html("dt", {}, "At time"), html("dd", {}, value("time"))));
  document.getElementById("headlines").append(...cards);
}

// The keys of one kind, by their number: each a list of the key and the rest of its name.
function readingsOf(kind) {
  const groups = new Map();
  for (const key of Object.keys(data)) {
    const [, found, number, rest = ""] = READING.exec(key) ?? [];
    if (found === kind) groups.set(number, groups.get(number) ?? []).get(number).push([key, rest]);
  }
  return groups;
}

function boundaryTable(kind) {
  const groups = [...readingsOf(kind)];
  const nameOf = (number) => data.boundaries?.[number] === undefined ? named(`boundary ${number}`) : value(`boundaries/${number}`);
  return groups.length === 0 ? "" : foldedTable(["boundary", ...groups[0][1].map(([, axis]) => axis ? `force ${axis}` : "heat into the body")],
    groups.map(([number, keys]) => [nameOf(number), ...keys.map(([key]) => value(key))]));
}

function probeTable() {
  const primary = data.scene?.frames.at(-1)?.fields[0]?.name ?? "u";
  const rows = [...readingsOf("probe")].flatMap(([number, keys]) => [
    [[named(`probe ${number}`), ...(data.probes?.[number] ? [" at ", value(`probes/${number}`)] : [])]],
    ...keys.map(([key, rest]) => [named(inWords(/^[xyz]?$/.test(rest) ? [primary, rest].filter(Boolean).join("_") : rest)), value(key)])]);
  return rows.length === 0 ? "" : foldedTable(["quantity", "value"], rows);
}

function showAnswers() {
  const lists = Object.entries(LISTS).filter(([key]) => Array.isArray(data[key]) && data[key].length > 0 && !(key === "eigenvalues" && data.frequencies)).map(([key, heads]) =>
    foldedTable(heads, data[key].map((_, k) => [named(String(k + 1)), value(`${key}/${k}`)])));
  const end = (key) => isExtreme(key) ? [value(key), placeOf(key)] : "";
  const names = fieldsInOrder();
  const extremes = names.length === 0 ? "" :
    foldedTable(["field", "largest", "least"], names.map((name) => [quantity(name), end(`max_${name}`), end(`min_${name}`)]),
      names.filter((name) => !isComponent(name)).length || 1, "Each component");
  const tables = [...lists, extremes, boundaryTable("reaction"), boundaryTable("heat")].filter(Boolean);
  if (tables.length > 0) section("answers", "Answers", [...atTime(), names.length > 0 ? "Extremes are of all nodes, and a vector's is of its length." : ""], ...tables);
}

function showProbes() {
  const probes = probeTable();
  if (probes) section("probes", "Probes", [...atTime(), "They count from zero, in the order of the problem file."], probes);
}
