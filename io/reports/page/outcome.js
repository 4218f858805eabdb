// The top of the page: how the run ended, and its facts.

const isComparison = () => data.solves.length > 1;
const isUnfinished = () => data.solves.length === 1 && data.status !== "converged";
const isOfManySolves = () => "steps" in data || "load_steps" in data;
const isNonlinear = () => "newton_iterations" in data || "load_steps" in data;

const OUTCOMES = {max_iterations: "The solve did not converge: it ran out of iterations", breakdown: "The solve broke down",
  loss_of_precision: "The solve did not converge: rounding holds it above the tolerance", bad_parameter: "The problem has no solution as it is given",
  stopped: "The run was stopped before its end"};

// A message has clauses between semicolons. Those with an imperative say what to try.
function showFailure() {
  const isAdvice = (clause) => /(^|, so |, )(raise|try|use|check|loosen|add|give|take|set|declare|shorten) /.test(clause);
  const clauses = (wanted) => data.message.split("; ").filter((clause) => clause && isAdvice(clause) === wanted)
    .flatMap((clause, k) => [k > 0 ? "; " : "", value("message", () => clause)]);
  const [why, advice] = [clauses(false), clauses(true)];
  const usual = data.status === "stopped" ? "resume it from its checkpoint" :
    "check the boundary values and the coefficients; take shorter steps, or leave the method and the preconditioner to auto";
  const usualCause = data.status === "stopped" ? "it was asked to stop, or has reached its limit of time or steps" : "see below";
  const lines = [["Why", why.length > 0 ? why : [usualCause]],
    ["What to try", data.to_go_on ? [html("code", {}, value("to_go_on"))] : advice.length > 0 ? advice : [usual]]];
  document.querySelector("h1").after(html("div", {id: "failure", role: "alert", class: data.status === "stopped" ? "stopped" : ""},
    html("h2", {}, OUTCOMES[data.status]), ...lines.map(([head, text]) => html("p", {}, html("b", {}, `${head}: `), ...text)),
    html("p", {}, "Whatever is shown below is unfinished, and no answer.")));
}

function showFacts() {
  const words = {status: "Outcome", method: "Method", precond: "Preconditioner", ranks: "Ranks", unknowns: "Unknowns", nonzeros: "Matrix entries",
    iterations: isOfManySolves() ? "Linear iterations, in all" : "Iterations",
    relative_residual: isNonlinear() ? "Newton's last relative residual" : isOfManySolves() ? "Last relative residual" : "Relative residual",
    error_estimate: "Solver's estimated relative error", b_dot_x: "Load times solution", peak_mb: "Peak memory (MB)", dimension: "Dimension",
    nodes: "Nodes", cells: "Cells", order: "Order of the elements", error_l2: "Error in the L2 norm", error_h1: "Error in the H1 norm",
    steps: "Time steps", time: "Time reached", load_steps: "Load steps", load_share: "Share of the load", newton_iterations: "Newton's iterations",
    measure: "Length, area or volume", bodies: "Bodies", norm_inf: "Largest row sum", zero_diagonals: "Zeros on the diagonal",
    has_rhs: "Has a right-hand side"};
  const hidden = ["message", "true_residual", "scaled_residual", "recursive_residual", "history_scale", "operator_complexity", "version", "physics", "to_go_on", "has_more_groups",
    ...(isComparison() ? ["status", "method", "precond", "iterations", "relative_residual", "error_estimate"] : []),
    ...(isNonlinear() ? ["error_estimate"] : [])];
  for (const key of new Set([...Object.keys(words), ...Object.keys(data)])) {
    if (!(key in data) || hidden.includes(key) || isAnswer(key) || data[key] === "" || (typeof data[key] === "object" && data[key] !== null)) continue;
    const name = Object.hasOwn(words, key) ? words[key] : key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");
    const text = key === "status" ? data.status.replaceAll("_", " ") : show(data[key]);
    document.getElementById("facts").append(html("div", {}, html("dt", {}, named(name)), html("dd", {"data-key": key}, text)));
  }
}

// In a comparison, each solver's warnings stand in the table.
function showNotes() {
  const lines = (key, before) => (data[key] ?? []).map((_, k) => html("li", {}, before, value(`${key}/${k}`)));
  const warnings = lines("warnings", "Warning: ");
  if (isComparison()) warnings.length -= data.solves[0].warnings.length;
  document.getElementById("warnings").append(...warnings);
  document.getElementById("notes").append(...lines("assumed", "Assumed: "), ...(isComparison() ? [] : lines("notes", "")));
}
