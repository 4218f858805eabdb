// If the error is C h^r, then two meshes give r = log(e1 / e2) / log(h1 / h2). Without an exact
// solution, the change from one mesh to the next stands for the error: it is C h^r too, with
// another C (Richardson, Phil. Trans. R.
// Soc. A 210, 1911).
#include <milpa/apps/cli/study/trials.hpp>

namespace milpa::cli {
namespace {

constexpr double none = std::numeric_limits<double>::quiet_NaN();

// In L2 and in H1. `last` is the solution before this one, which takes its place.
std::array<double, 2> errors_of(const Problem& problem, physics::Model& model,
                                std::optional<Function>& last) {
  const Function& u = model.primary();
  if (problem.exact.is_given())
    return {l2_norm(u, model.expression(problem.exact)),
            h1_norm(u, model.expression(problem.exact))};
  std::array errors{none, none};
  if (last) {
    Function before(u.space());
    before.interpolate(*last);
    errors = {l2_norm(u, before), h1_norm(u, before)};
  }
  last.emplace(u);
  return errors;
}

}  // namespace

void study_convergence(Job& job, const Problem& problem, const Arguments& arguments) {
  if (problem.modes > 0)
    refuse("a study of convergence compares solutions, not modes; remove [modes]");
  std::vector<int> refinements = arguments.refinements;
  if (refinements.empty())
    refinements = arguments.orders.size() > 1 ? std::vector{0} : std::vector{0, 1, 2};
  std::ranges::sort(refinements);
  const std::vector<int> orders =
      arguments.orders.empty() ? std::vector{problem.options.order} : arguments.orders;
  const bool is_exact = problem.exact.is_given();
  const std::string kind = is_exact ? "error" : "change";
  StudyTable table(
      job,
      is_exact ? "convergence"
               : "convergence, by the change from the row above, as there is no exact solution",
      "",
      {{"order", "orders", 9},
       {"refine", "refinements", 9},
       {"unknowns", "sizes", 11},
       {"seconds", "times", 2},
       {"L2 " + kind, "errors_l2", 4},
       {"rate", "rates_l2", 3},
       {"H1 " + kind, "errors_h1", 4},
       {"rate", "rates_h1", 3}});

  std::array<Report::Plot, 2> plots;
  for (const int norm : {0, 1}) {
    plots[norm] = {
        "Convergence",
        "On these axes a power of h is a straight line. A smooth solution has the rate p + 1 in L2 "
        "and p in H1; a corner holds both down.",
        "Unknowns",
        fmt::format("{} in the {} norm", is_exact ? "Error" : "Change", norm == 0 ? "L2" : "H1"),
        true,
        true};
  }
  std::optional<Function> last;
  for (const int order : orders) {
    if (refinements.size() > 1) last.reset();
    std::array before{none, none};
    double cells_before = none;
    for (std::size_t k = 0; k < refinements.size(); ++k) {
      Problem variant = problem;
      variant.options.order = order;
      variant.refine += refinements[k];
      std::array<double, 2> errors{};
      const Trial trial = run_trial(job.comm, variant, job.settings, [&](physics::Model& model) {
        errors = errors_of(problem, model, last);
      });
      const auto rate = [&](int norm) {
        return trial.dimension * std::log(before[norm] / errors[norm]) /
               std::log(trial.cells / cells_before);
      };
      table.add_row({1.0 * trial.order, 1.0 * refinements[k], trial.unknowns, trial.seconds,
                     errors[0], rate(0), errors[1], rate(1)});
      for (const int norm : {0, 1}) {
        if (k == 0) plots[norm].curves.push_back({fmt::format("order {}", trial.order)});
        Report::Plot::Curve& curve = plots[norm].curves.back();
        curve.x.push_back(trial.unknowns);
        curve.y.push_back(errors[norm]);
        if (k > 0 && std::isfinite(rate(norm)))
          curve.name = fmt::format("order {}, last rate {:.2f}", trial.order, rate(norm));
      }
      before = errors;
      cells_before = trial.cells;
    }
  }
  for (const Report::Plot& plot : plots) job.report.add_plot(plot);
}

}  // namespace milpa::cli
