#include <numbers>

#include <fmt/ranges.h>

#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>

namespace milpa::cli {
namespace {

EigenOptions search_options(Job& job, const Problem& problem, const Restart* restart) {
  EigenOptions options{.count = problem.modes};
  const SolverOptions given =
      stored_options(job, restart, {.tol = options.tol, .max_iter = options.max_iter});
  const SolverOptions usual{.tol = given.tol, .max_iter = given.max_iter};
  if (given != usual || job.settings.layout() || job.settings.get("guess") ||
      job.settings.get("weights"))
    refuse("of the solver's options, only tol and max_iter apply to a search for modes");
  options.tol = given.tol;
  options.max_iter = given.max_iter;
  return options;
}

void report_values(Job& job, const Problem& problem, const std::vector<double>& values) {
  job.report.set_list(problem.buckles ? "buckling_factors" : "eigenvalues", values);
  if (problem.buckles) return job.console.say("buckling factors: {:.6g}", fmt::join(values, ", "));
  if (!problem.is_solid()) return job.console.say("eigenvalues: {:.8g}", fmt::join(values, ", "));
  std::vector<double> frequencies;
  frequencies.reserve(values.size());
  for (const double value : values)
    frequencies.push_back(std::sqrt(std::max(value, 0.0)) / (2 * std::numbers::pi));
  job.report.set_list("frequencies", frequencies);
  job.console.say("frequencies: {:.6g}", fmt::join(frequencies, ", "));
}

EigenResult search(Job& job, const Problem& problem, physics::Model& model,
                   const EigenOptions& options) {
  if (problem.buckles) return model.buckling(options);
  if (!problem.prestress) return model.modes(options);
  Problem steady = problem;
  steady.options.analysis = physics::Analysis::steady;
  steady.solid.mixed = false;
  const Discrete loaded(steady, model.space().mesh());
  loaded.model->solve().require_converged();
  EigenResult found = model.modes_about(*loaded.model, options);
  constexpr double rounding = 1e-6;
  if (found.converged() && found.values[0] < -rounding * std::abs(found.values.back()))
    job.warn(
        "an eigenvalue is negative, so the load is past buckling; its frequency is given as 0");
  return found;
}

}  // namespace

SolveResult find_modes(Job& job, const Problem& problem, Discrete& discrete,
                       const Restart* restart) {
  std::vector<Function>& shapes = discrete.fields;
  EigenOptions options = search_options(job, problem, restart);
  shapes.reserve(problem.modes);
  for (int k = 1; k <= problem.modes; ++k) {
    Function& shape =
        shapes.emplace_back(discrete.model->primary().space(), fmt::format("mode_{}", k));
    if (job.checkpoint) job.checkpoint->add(shape);
    if (restart == nullptr || !restart->has(shape.name())) continue;
    restart->load(shape);
    options.guess.push_back(shape.vector());
  }

  const int before = restart != nullptr ? restart->iterations() : 0;
  const auto keep = [&](const EigenResult& pairs) {
    Function whole(discrete.model->space());
    for (std::size_t k = 0; k < pairs.vectors.size(); ++k) {
      whole.vector() = pairs.vectors[k];
      const bool has_pressure = whole.space().size() > shapes[k].space().size();
      shapes[k].vector() = has_pressure ? whole.field(0).vector() : whole.vector();
    }
  };
  SolveResult result{};
  // Arnoldi's method finds its residuals only now and then.
  const auto note_residual = [&](const EigenResult& pairs) {
    result.history.resize(pairs.iterations, std::numeric_limits<double>::quiet_NaN());
    result.history.push_back(std::ranges::max(pairs.residuals));
  };
  options.monitor = [&](const EigenResult& pairs) {
    note_residual(pairs);
    job.console.show_progress(
        fmt::format("iteration {}, residual {:.2e}", pairs.iterations, result.history.back()));
    if (!job.checkpoint || pairs.iterations == 0) return true;
    keep(pairs);
    return job.checkpoint->step(before + pairs.iterations);
  };
  const EigenResult found = search(job, problem, *discrete.model, options);
  keep(found);
  job.clock.end_phase("solve");

  result.status = found.status;
  result.message = found.message;
  result.method = problem.buckles ? "arnoldi" : "lobpcg";
  result.precond = problem.buckles ? "lu" : "auto";
  result.iterations = before + found.iterations;
  if (!found.residuals.empty()) {
    note_residual(found);
    result.relative_residual = result.history.back();
  }
  if (job.checkpoint && found.status != Status::stopped)
    found.converged() ? job.checkpoint->write(result.iterations)
                      : job.checkpoint->write_unfinished(result.iterations);
  if (found.converged()) report_values(job, problem, found.values);
  return result;
}

}  // namespace milpa::cli
