// Solve, estimate, mark, refine, and again. Checkpoints are written between the rounds, with the
// next mesh and its guess. A run in time refines and coarsens once in each round.
#include <sstream>

#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>
#include <milpa/assembly/adaptivity.hpp>

namespace milpa::cli {
namespace {

// The unknowns and the estimates of earlier rounds, as a checkpoint keeps them.
class Rounds {
 public:
  Rounds(Job& job, const Restart* restart) : job_(job) {
    std::istringstream words(restart != nullptr ? restart->text("rounds") : "");
    words.imbue(std::locale::classic());
    Index unknowns = 0;
    for (double estimate = 0; words >> unknowns >> estimate;) add(unknowns, estimate);
    if (job.checkpoint) job.checkpoint->add_text("rounds", text_);
  }

  void add(Index unknowns, double estimate) {
    job_.report.add_round(unknowns, estimate);
    text_ += fmt::format("{} {}\n", unknowns, estimate);
    if (job_.checkpoint) job_.checkpoint->add_text("rounds", text_);
    ++count;
  }

  int count = 0;

 private:
  Job& job_;
  std::string text_;
};

// Of the gradient, in the L2 norm. A solution that is constant but for the solver's error has none.
double relative_error(const Function& u, const Function& errors) {
  const Mesh& mesh = u.space().mesh();
  const bool is_vector = u.space().map().block_size() > 1;
  const double slope = std::sqrt(integrate(mesh, cells([&](const At& at) {
                                             return is_vector
                                                        ? dot(at.vector_grad(u), at.vector_grad(u))
                                                        : dot(at.grad(u), at.grad(u));
                                           })));
  const double level = l2_norm(u) / std::pow(measure(mesh), 1.0 / mesh.dimension());
  return slope > 1e-7 * level ? std::sqrt(dot(errors.vector(), errors.vector())) / slope : 0;
}

// The errors of a solution's cells, and the relative error of what the run is after.
struct Judgement {
  Function errors;
  double error;
};

Judgement judge_gradient(physics::Model& model) {
  Function errors = estimate(model.primary());
  const double error = relative_error(model.primary(), errors);
  return {std::move(errors), error};
}

// The cells' parts in a goal's error may cancel by chance, so their sizes are added.
Judgement judge(Job& job, const Problem& problem, physics::Model& model) {
  const Problem::Adapt adapt = problem.adapt.value_or(Problem::Adapt{});
  if (!adapt.probe && !adapt.reaction) return judge_gradient(model);
  Problem higher = problem;
  // One more order finds only half of a singularity, but twice the order costs too much in a solid.
  higher.options.order = model.order() + (model.space().mesh().dimension() < 3 ? model.order() : 1);
  const Discrete richer(higher, model.space().mesh());
  // The estimate needs only a few digits, but the weights must be known in each cell.
  const SolverOptions options{.tol = 1e-6};
  GoalEstimate goal =
      adapt.probe ? model.estimate_probe(*richer.model, *adapt.probe, options)
                  : model.estimate_reaction(*richer.model, adapt.reaction.value_or(0), options);
  job.console.say("the {} is {:.10g}, and its estimated error {:+.2e}",
                  adapt.probe ? "probe" : "reaction", goal.value, goal.error);
  job.report.set("goal", goal.value).set("goal_error", goal.error);
  const double size = std::max(dot(goal.cells.vector(), goal.cells.vector()), std::abs(goal.error));
  return {std::move(goal.cells), size > 0 ? size / std::max(std::abs(goal.value), size) : 0};
}

// The worst cells may be too small to be halved, as where boundary values jump. Then the others get
// their turn.
Mesh refined_by_share(const Function& errors, double share) {
  const Mesh& mesh = errors.space().mesh();
  Mesh finer = mesh.refined(mark(errors, share));
  if (finer.cell_count() > mesh.cell_count()) return finer;
  constexpr int most_tries = 20;
  const double wanted = (1 + share) * static_cast<double>(mesh.cell_count());
  for (int k = 1; k <= most_tries && static_cast<double>(finer.cell_count()) < wanted; ++k)
    finer = mesh.refined(mark(errors, 1 - std::ldexp(1.0, -k)));
  return finer;
}

// A finer mesh within the size, if there is one that is worth a solve.
std::unique_ptr<Discrete> refined(const Job& job, const Problem& problem, const Discrete& present,
                                  const Function& errors, Index most) {
  constexpr double nearly_full = 0.9;
  const Index unknowns = present.model->space().size();
  if (static_cast<double>(unknowns) > nearly_full * static_cast<double>(most)) return nullptr;
  for (int halvings = 1; halvings <= 5; ++halvings) {
    const Mesh mesh = refined_by_share(errors, std::ldexp(1.0, -halvings));
    auto next = std::make_unique<Discrete>(problem, mesh);
    if (next->model->space().size() > most) continue;
    Problem as_it_is = problem;
    as_it_is.refine = 0;
    require_memory_for(job, as_it_is, &mesh);
    return next->model->space().size() > unknowns ? std::move(next) : nullptr;
  }
  return nullptr;
}

// A coarser one, if there is any.
std::unique_ptr<Discrete> coarsened(const Problem& problem, const Discrete& present,
                                    const Function& errors) {
  constexpr double worthwhile = 0.9;
  const Mesh& mesh = present.model->space().mesh();
  for (const double share : {0.25, 0.5, 1.0}) {
    const Mesh next = mesh.coarsened(mark_least(errors, share));
    if (static_cast<double>(next.cell_count()) <
        (share < 1 ? worthwhile : 1) * static_cast<double>(mesh.cell_count()))
      return std::make_unique<Discrete>(problem, next);
  }
  return nullptr;
}

void warn_if_short(Job& job, const Problem::Adapt& adapt, Index unknowns, double error) {
  if (unknowns > adapt.max_unknowns)
    job.warn(fmt::format("the first mesh has {} unknowns already, more than adapt.max_unknowns",
                         unknowns));
  if (adapt.tol > 0 && error > adapt.tol)
    job.warn(
        fmt::format("the estimated error is still {:.2e}, above adapt.tol, and the mesh cannot be "
                    "refined further within {} unknowns",
                    error, adapt.max_unknowns));
}

// How many unknowns the problem has for each cell.
double density_of(const physics::Model& model) {
  return static_cast<double>(model.space().size()) /
         static_cast<double>(model.space().mesh().cell_count());
}

}  // namespace

void adapt_to_start(const Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete) {
  const Problem::Adapt adapt = problem.adapt.value_or(Problem::Adapt{});
  const Mesh start = discrete->model->space().mesh();
  start.coarsened(mark(start, "*"));  // a shape that cannot adapt is refused here
  // Initial values may jump, and then no mesh meets the tolerance.
  constexpr int most_rounds = 8;
  for (int round = 0; round < most_rounds && !job.settings.get("guess"); ++round) {
    const auto [errors, error] = judge_gradient(*discrete->model);
    std::unique_ptr<Discrete> next =
        error > adapt.tol ? refined(job, problem, *discrete, errors, adapt.max_unknowns) : nullptr;
    if (!next) return;
    discrete = std::move(next);
  }
}

// A cell is joined to its siblings if their parent would be well below the error of an even share
// of the tolerance. Where the size is the limit, the present error stands for that.
std::unique_ptr<Discrete> adapted_in_time(Job& job, const Problem& problem, Discrete& present) {
  const Problem::Adapt adapt = problem.adapt.value_or(Problem::Adapt{});
  physics::Model& model = *present.model;
  const Mesh& old = model.space().mesh();
  const auto [errors, error] = judge_gradient(model);
  job.report.add_round(model.space().size(), error);
  if (error == 0) return nullptr;
  const auto cells = static_cast<double>(old.cell_count());
  const double even_share =
      norm(errors.vector()) * std::max(adapt.tol / error, 1.0) / std::sqrt(cells);
  const double negligible = even_share / std::pow(2, model.order() + old.dimension() / 2.0 + 1);

  for (double share = error > adapt.tol ? 0.8 : 0;; share = share > 0.05 ? share / 2 : 0) {
    const Mesh finer = old.refined(mark(errors, share));
    const Function there = Function(FunctionSpace(finer, Discontinuous{0})).interpolate(errors);
    const Mesh mesh =
        finer.coarsened(mark(finer, [&](const At& at) { return at.value(there) < negligible; }));
    if (mesh.cell_count() == old.cell_count() && finer.cell_count() == old.cell_count())
      return nullptr;
    if (share == 0 ||
        density_of(model) * static_cast<double>(mesh.cell_count()) <= adapt.max_unknowns)
      return std::make_unique<Discrete>(problem, mesh);
  }
}

SolveResult solve_adaptively(Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete,
                             const Restart* restart) {
  if (job.settings.layout() || job.settings.get("weights"))
    refuse("partition, reorder, block_size and weights do not apply to an adaptive run");
  const Problem::Adapt adapt = problem.adapt.value_or(Problem::Adapt{});
  const Mesh start = discrete->model->space().mesh();
  // A shape that cannot adapt is refused before the solve.
  if (restart == nullptr) start.coarsened(mark(start, "*"));
  if (restart != nullptr) restart->load(discrete->model->solution());
  job.options_of_unsaved_solves = stored_options(job, restart);
  Rounds rounds(job, restart);
  if (job.checkpoint) job.checkpoint->add(discrete->model->solution());

  for (;; job.takes_guess = false) {
    Function& u = discrete->model->solution();
    const DistributedVector guess = u.vector();
    SolveResult result = discrete->is_nonlinear() ? take_load_steps(job, *discrete, nullptr)
                                                  : solve_linear(job, problem, *discrete, nullptr);
    if (!result.converged()) {
      const DistributedVector iterate = u.vector();
      u.vector() = guess;
      if (job.checkpoint) job.checkpoint->write_unfinished(rounds.count);
      u.vector() = iterate;
      return result;
    }

    const Index unknowns = u.space().size();
    const auto [errors, error] = judge(job, problem, *discrete->model);
    job.console.say("round {}: {} unknowns, estimated relative error {:.2e}", rounds.count,
                    unknowns, error);
    std::unique_ptr<Discrete> next;
    if (unknowns > adapt.max_unknowns) next = coarsened(problem, *discrete, errors);
    if (unknowns <= adapt.max_unknowns && error > adapt.tol)
      next = refined(job, problem, *discrete, errors, adapt.max_unknowns);
    if (!next) {
      // Without this round, which a resume takes again.
      if (job.checkpoint) job.checkpoint->write(rounds.count);
      job.report.add_round(unknowns, error);
      warn_if_short(job, adapt, unknowns, error);
      job.clock.end_phase("partition");
      return result;
    }

    if (!problem.has_memory())
      next->model->set_primary(discrete->model->primary());  // that starts unloaded
    rounds.add(unknowns, error);
    job.clock.end_phase("partition");
    if (job.checkpoint && !job.checkpoint->replace(next->model->space().mesh())
                               .add(next->model->solution())
                               .step(rounds.count)) {
      result.status = Status::stopped;
      return result;
    }
    discrete = std::move(next);
  }
}

}  // namespace milpa::cli
