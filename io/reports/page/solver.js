// How the solver did: its convergence, its parts and its levels.

// The JSON report lists its solves only if there are several.
const keyOf = (solve, key) => isComparison() ? `solves/${data.solves.indexOf(solve)}/${key}` : key;
const solverName = (solve) => solve.method === "lu" ? "lu" : `${solve.method} + ${solve.precond}`;
const hasConverged = (solve) => solve.status === "converged";
const quickestFirst = () => [...data.solves].sort((a, b) => hasConverged(b) - hasConverged(a) ||
  (hasConverged(a) ? a.seconds - b.seconds : (a.relative_residual ?? Infinity) - (b.relative_residual ?? Infinity)));

function showComparison() {
  const rows = quickestFirst().map((solve) => {
    const of = (key, format) => key in solve ? value(keyOf(solve, key), format) : "";
    const remarks = [...(hasConverged(solve) ? [] : [solve.message ? of("message") : of("status")]), ...solve.warnings.map((_, k) => value(keyOf(solve, `warnings/${k}`)))];
    return [[named(solverName(solve)), ...remarks.map((text) => html("small", {class: "failed"}, text))], of("seconds", (seconds) => seconds.toFixed(4)), of("iterations"),
      [of("relative_residual", brief), html("small", {}, of("error_estimate", brief))]];
  });
  section("solvers", "The solvers, quickest first", "Those that failed come last, by their residuals. The seconds are the first rank's, with the setup. " +
    "Under a residual stands the solver's own estimate of its relative error, where it has one.", table(["solver", "seconds", "iterations", "residual"], rows));
}

// Each curve is relative to the load, and ends at the count of the facts, so that the two agree.
function showConvergence() {
  const solves = quickestFirst().filter((solve) => solve.curve.length > 0);
  if (solves.length === 0) return;
  const curves = solves.map((solve) => {
    const before = solve.iterations - solve.curve.at(-1)[0];
    // A direct solve takes its residual for zero.
    const shown = (residual) => residual === null ? null : residual * solve.history_scale || solve.relative_residual;
    return {name: solverName(solve), points: solve.curve.map(([k, residual]) => [before + k, shown(residual)])};
  });
  if (!isComparison() && !isNonlinear()) {
    curves.push({name: ["computed anew: ", value("relative_residual"), " after ", value("iterations"), " iterations"], isEnd: true,
      points: [[data.iterations, data.relative_residual]]});
  }
  const endsElsewhere = curves.at(-1).isEnd && Math.abs(curves[0].points.at(-1)[1] - data.relative_residual) > 0.1 * data.relative_residual + 1e-13;
  const marks = [["checkpoint", GREEN, solves[0].checkpoints], ["resume", "#b8235a", solves[0].resumes]].filter(([, , places]) => places.length > 0);
  section("convergence", isOfManySolves() || data.adapt ? "Convergence of the last linear solve" : "Convergence",
    "The residual, as the method keeps track of it: steeper is better, and a straight line is a constant factor for each iteration." +
    (isNonlinear() ? " Newton's method asks it for only as many digits as it can use, so it need not end at Newton's residual." : "") +
    (endsElsewhere ? " It does not end in the ring, which is the true residual of the result: a scaling or the test has another norm, or rounding has misled the method." : ""),
    chart({x: isOfManySolves() ? "Linear iteration of the whole run" : "Iteration", y: "Relative residual", log_y: true, curves}, marks));
}

function showRounds() {
  section("adapt", "Error against size", "The estimate in each round of refinement. At order p in d dimensions, the best slope is −p / d.",
    chart({x: "Unknowns", y: "Estimated relative error", log_x: true, log_y: true,
      curves: [{name: "", points: data.adapt.map((round) => [round.unknowns, round.estimate])}]}));
}

// A section that shows one of some solves, which the reader chooses.
function sectionOfSolves(id, title, sentence, solves, contentOf) {
  if (solves.length === 0) return;
  const [select, view] = [html("select", {}, ...options(solves.map(solverName))), html("div")];
  select.onchange = () => view.replaceChildren(...contentOf(solves[select.selectedIndex]));
  select.onchange();
  section(id, title, sentence, isComparison() ? labelled("Solver", select) : "", view);
}

function showParts() {
  sectionOfSolves("parts", "The solver, part by part", `Each part's share of the ${isOfManySolves() || data.adapt ? "last " : ""}linear solve, ` +
    "on the first rank. It includes the parts under it. What is left over went into choosing the method, work on vectors, and checking the result.", quickestFirst().filter((solve) => solve.parts.length > 1), (solve) =>
    [foldedTable(["part", "share", ""], solve.parts.map((part, k) => [
      fill(value(keyOf(solve, `parts/${k}/name`)), {class: "part", style: `margin-left:${0.8 * part.depth}em`}, []),
      value(keyOf(solve, `parts/${k}/share`), percent), bar([[part.share, BLUE]], 1)]).slice(1))]);
}

function showLevels() {
  sectionOfSolves("levels", "Multigrid levels", "Each level removes the error that is too smooth for the one above.",
    quickestFirst().filter((solve) => solve.levels.length > 0), (solve) => [
      table(["level", "unknowns", "entries", "ranks", "precision"], solve.levels.map((_, k) =>
        [named(String(k)), ...["unknowns", "nonzeros", "ranks", "precision"].map((key) => value(keyOf(solve, `levels/${k}/${key}`)))])),
      "operator_complexity" in solve ? html("p", {}, "Together they hold ", value(keyOf(solve, "operator_complexity"), brief), " times the entries of the first.") : ""]);
}

function showPhases() {
  const phases = Object.entries(data.seconds).filter(([phase]) => phase !== "total");
  if (phases.length === 0 || isComparison()) return;
  const longest = largest(phases.map(([, seconds]) => seconds));
  section("seconds", "Time in each phase", "Wall-clock seconds on the first rank. The longest bar is the one worth shortening.",
    table(["phase", "seconds", ""], phases.map(([phase, seconds]) =>
      [named(phase), html("span", {"data-key": `seconds/${phase}`, class: "number"}, inSeconds(seconds)), bar([[seconds, GREEN]], longest)])));
}
