// The public names of release 2's solvers, through its own header paths. It runs on two ranks.
#include <numbers>
#include <numeric>

#include <milpa/framework/run.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/bicgstab.hpp>
#include <milpa/solvers/block_preconditioner.hpp>
#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/cgs.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/eigensolver.hpp>
#include <milpa/solvers/gmres.hpp>
#include <milpa/solvers/incomplete_lu.hpp>
#include <milpa/solvers/krylov.hpp>
#include <milpa/solvers/level_multigrid.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/minres.hpp>
#include <milpa/solvers/newton.hpp>
#include <milpa/solvers/options.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/preconditioner.hpp>
#include <milpa/solvers/scaler.hpp>
#include <milpa/solvers/schur.hpp>
#include <milpa/solvers/schwarz.hpp>
#include <milpa/solvers/solver.hpp>
#include <milpa/solvers/tfqmr.hpp>
#include <milpa/solvers/time_stepper.hpp>

#include "expect.hpp"
#include "second_differences.hpp"

using namespace milpa;

namespace {

constexpr Index n = 40;

DistributedVector cosines(const IndexMap& map) {
  return {map, [](Index i) { return std::cos(static_cast<double>(i)); }};
}

SolveResult expect_solved(Solver&& solver, std::source_location at = std::source_location::current()) {
  const DistributedVector wanted = cosines(solver.op().map());
  DistributedVector x(solver.op().map());
  SolveResult result = solver.solve(solver.op() * wanted, x);
  result.require_converged();
  expect_near(norm(x - wanted), 0, 1e-5, at);
  return result;
}

class Thirds final : public Preconditioner {
 public:
  void apply(const DistributedVector& r, DistributedVector& z) const override { z = r / 3; }
  void refresh() override {}
  std::string name() const override { return "thirds"; }
  bool independent_of_partition() const override { return true; }
};

void methods_and_preconditioners(const Matrix& a) {
  const Identity none;
  static_assert(std::derived_from<Cg, KrylovSolver> && std::derived_from<Fgmres, Gmres>);
  static_assert(std::derived_from<Jacobi, Polynomial> && std::derived_from<Ilu, Schwarz>);
  static_assert(DirectLu::gather_limit > 0);
  expect(expect_solved(Cg(a, Thirds())).precond == "thirds");
  expect_solved(Minres(a, none));
  expect_solved(Cgs(a, Jacobi(a, 2), {.aux_vec = AuxVec::rand}));
  expect_solved(Tfqmr(a, Neumann(a, 2), {.aux_vec = AuxVec::resid}));
  expect_solved(Bicgstab(a, LeastSquares(a, 2)));
  expect_solved(Gmres(a, Chebyshev(a, 2), {.kspace = 5, .orthog = Orthog::modified}));
  expect_solved(Fgmres(a, SymmetricGaussSeidel(a, 2), {.orthog = Orthog::classic}));
  expect(expect_solved(DirectLu(a)).method == "lu");

  const SchwarzOptions all{.lfill = 1,
                           .dtol = 0,
                           .pivot = Pivot::none,
                           .milu = false,
                           .overlap = 1,
                           .symmetric = true,
                           .ilut_fill = 2,
                           .omega = 0.5,
                           .diagonal_factor = 1.1,
                           .diagonal_shift = 0.1,
                           .rcm = true};
  expect_solved(Gmres(a, Ilu(a, all)));
  expect_solved(Gmres(a, Ilut(a, {.ilut_fill = 2})));
  expect_solved(Gmres(a, RelaxedIlu(a, all)));
  expect_solved(Gmres(a, BlockIlu(a, {.overlap = diagonal_overlap})));
  expect_solved(Cg(a, Icc(a)));
  expect_solved(Gmres(a, SubdomainLu(a)));

  for (const Coarsening coarsening : {Coarsening::automatic, Coarsening::aggregation, Coarsening::classical}) {
    for (const Smoother smoother :
         {Smoother::automatic, Smoother::chebyshev, Smoother::lines, Smoother::gauss_seidel, Smoother::ilu}) {
      Amg amg(a,
              AmgOptions{.coarsening = coarsening, .smoother = smoother, .strength = 0.1, .steps = 2, .coarsest = 8});
      amg.refresh();
      const MultigridLevel finest = amg.levels().front();
      expect(finest.unknowns == n && finest.nonzeros == 3 * n - 2 && finest.ranks == 2 && amg.name() == "amg");
      static_assert(std::same_as<decltype(finest.single_precision), bool>);
      expect(expect_solved(Gmres(a, amg)).levels.size() == amg.levels().size());
    }
  }

  std::vector<Local> entries(a.map().size());
  std::iota(entries.begin(), entries.end(), 0);
  const Jacobi inner(a);
  BlockPreconditioner blocks;
  expect_solved(Cg(a, blocks.add(inner, a.map(), entries)));
}

void saddle_point(const Communicator& comm) {
  GlobalRows rows;  // the last unknown is a multiplier on the first
  for (const Index i : linear_partition(comm, 6)) {
    rows.add_row(i);
    rows.add(i, i < 5 ? 2 : 0);
    if (i % 5 == 0) rows.add(5 - i, 1);
  }
  const Matrix a = transform(comm, rows);
  expect_solved(Gmres(a, Schur(a, {})));
  expect_solved(LinearSolver(a, {Method::fgmres, Precond::schur}));
}

void options(const Matrix& a) {
  using enum Method;
  for (const Method method : {automatic, cg, gmres, cgs, tfqmr, bicgstab, fgmres, minres, lu})
    expect_solved(LinearSolver(a, {method}));
  for (const Precond precond : {Precond::automatic, Precond::none, Precond::jacobi, Precond::neumann, Precond::ls,
                                Precond::sym_gs, Precond::ilu, Precond::bilu, Precond::icc, Precond::lu,
                                Precond::chebyshev, Precond::amg, Precond::ilut, Precond::rilu})
    expect_solved(LinearSolver(a, {gmres, precond}));
  for (const Scaling scaling :
       {Scaling::none, Scaling::jacobi, Scaling::bjacobi, Scaling::row_sum, Scaling::sym_diag, Scaling::sym_row_sum})
    expect_solved(LinearSolver(a, {gmres, Precond::none, scaling}));
  for (const Conv conv : {Conv::r0, Conv::rhs, Conv::anorm, Conv::sol, Conv::automatic, Conv::absolute})
    expect_solved(LinearSolver(a, {cg, Precond::none, Scaling::none, conv, 1e-10, 200}));

  const SolverOptions all{.method = gmres,
                          .precond = Precond::ilu,
                          .scaling = Scaling::none,
                          .conv = Conv::r0,
                          .tol = 1e-9,
                          .max_iter = 50,
                          .poly_ord = 2,
                          .overlap = 1,
                          .kspace = 10,
                          .orthog = Orthog::modified,
                          .aux_vec = AuxVec::rand,
                          .lfill = 1,
                          .dtol = 0.25,
                          .pivot = Pivot::partial,
                          .milu = true,
                          .reproducible = true,
                          .amg_coarsening = Coarsening::classical,
                          .amg_smoother = Smoother::ilu,
                          .amg_strength = 0.5,
                          .amg_steps = 2,
                          .amg_coarsest = 9,
                          .ilut_fill = 3,
                          .omega = 0.5,
                          .diagonal_factor = 2,
                          .diagonal_shift = 1,
                          .rcm = true,
                          .add_overlap = true};
  SolverOptions copy;
  for (const OptionInfo& option : solver_option_table()) {
    expect(!option.help.empty() && (option.name != "method" || option.values.find("gmres") != std::string::npos));
    if (!all.get(option.name).empty()) copy.set(option.name, all.get(option.name));
  }
  expect(copy == all);

  const std::unique_ptr<Preconditioner> m = LinearSolver::preconditioner_for(a, {.precond = Precond::icc});
  expect_solved(std::move(*LinearSolver::method_for(a, *m, {cg})));

  const Scaler scaler(a, Scaling::sym_diag);
  DistributedVector x = cosines(a.map()), b = a * x;
  scaler.scale_rhs(b);
  scaler.scale_guess(x);
  expect_near(norm(scaler.scale(a) * x - b), 0);
  scaler.unscale_solution(x);
  expect_near(norm(x - cosines(a.map())), 0);
}

void results_and_monitors(const Matrix& a) {
  const DistributedVector b = a * cosines(a.map());
  DistributedVector x(a.map());
  LinearSolver solver(a, {.method = Method::cg, .precond = Precond::none, .conv = Conv::weighted});
  const Monitor stopper = [](Progress& progress) {
    expect(progress.comm().size() == 2 && progress.residual() > 0 && progress.solution().size() == n / 2);
    if (progress.iteration() == 2 && !progress.status()) progress.stop();
  };
  solver.set_weights(DistributedVector(a.map(), 1)).add_monitor(stopper).add_monitor(print_residuals(0));
  const SolveResult stopped = solver.solve(b, x);
  expect(stopped.status == Status::stopped && !stopped.converged() && !stopped.message.empty());
  expect(stopped.iterations == 2 && stopped.history.size() == 3 && to_string(stopped.status) == "stopped");
  expect_near(stopped.relative_residual, norm(b - a * x) / norm(b));
  expect_near(stopped.true_residual, stopped.recursive_residual);
  expect(stopped.scaled_residual > 0 && stopped.checkpoints.empty() && stopped.resumes.empty());
  expect(stopped.setup_seconds >= 0 && stopped.solve_seconds >= 0 && stopped.monitor_seconds >= 0);
  solver.refresh();
  solver.set_options({.method = Method::cg, .precond = Precond::none, .max_iter = 1});
  expect(solver.options().max_iter == 1 && solver.solve(b, x).status == Status::max_iterations);

  const SolveResult solved = solve(a, b, x, {Method::cg, Precond::jacobi});
  expect(solved.status == Status::converged && solved.error_estimate && solved.warnings.empty());
  static_assert(std::same_as<decltype(solved.notes), std::vector<std::string>>);
  for (const Status status : {Status::breakdown, Status::loss_of_precision, Status::bad_parameter})
    expect(!to_string(status).empty());
}

void incomplete_factors() {
  std::vector<Triplet> entries{{.row = 1, .column = 0, .value = 3}, {0, 0, 0.5}, {0, 0, 0.5}, {0, 1, 2}, {1, 1, 4}};
  sort_triplets(entries, Duplicates::sum);
  sort_triplets(entries, Duplicates::refuse);
  const std::vector<double> y{5, 11};
  const IncompleteLu given(
      2, entries,
      IluOptions{
          .lfill = -1, .dtol = 0, .pivot = Pivot::user, .milu = false, .pivot_rows = {1, 0}, .pivot_columns = {0, 1}});
  expect(given.pivot_rows()[0] == 1 && given.pivot_columns()[0] == 0 && given.npivm() == 0);
  expect_near(given.factor()[0].value, 1.0 / 3);
  expect_near(IncompleteLu(2, entries, {.pivot = Pivot::complete}).solve(y)[1], 2);
  expect_near(solve_direct(2, entries, y)[0], 1);
}

/// A matrix that hides its entries, with itself as its coarser level.
class Hidden final : public CoarsenableOperator {
 public:
  explicit Hidden(const Matrix& a) : CoarsenableOperator(a.map()), a_(a), same_(a.map(), a.map(), unit_rows(a)) {}
  void apply(const DistributedVector& x, DistributedVector& y) const override { a_.apply(x, y); }
  DistributedVector diagonal() const override { return a_.diagonal(); }
  Coarser coarser() const override { return {.interpolation = &same_, .assembled = &a_, .next = nullptr}; }

  static GlobalRows unit_rows(const Matrix& a) {
    GlobalRows rows;
    for (const Index i : a.rows().indices) {
      rows.add_row(i);
      rows.add(i, 1);
    }
    return rows;
  }

 private:
  const Matrix& a_;
  RectangularMatrix same_;
};

void levels_and_modes(const Matrix& a) {
  const Hidden hidden(a);
  expect_solved(Cg(hidden, LevelMultigrid(hidden)));
  DistributedVector x(a.map());
  solve(hidden, a * cosines(a.map()), x).require_converged();

  class Unit final : public DistributedOperator {
   public:
    using DistributedOperator::DistributedOperator;
    void apply(const DistributedVector& in, DistributedVector& out) const override { out = in; }
  };
  const Amg amg(a);
  const EigenResult modes = eigensolve(a, Unit(a.map()),
                                       EigenOptions{.count = 2,
                                                    .shift = std::nullopt,
                                                    .tol = 1e-8,
                                                    .max_iter = 500,
                                                    .preconditioner = &amg,
                                                    .guess = {cosines(a.map())},
                                                    .monitor = [](const EigenResult&) { return true; }});
  modes.require_converged();
  expect(modes.converged() && modes.status == Status::converged && modes.message.empty() && modes.iterations > 0);
  expect(modes.vectors.size() == 2 && modes.residuals[1] <= 1e-8);
  expect_near(modes.values[1], 3 - 2 * std::cos(2 * std::numbers::pi / (n + 1)));
}

/// A diagonal matrix that is filled again and again.
class Diagonal {
 public:
  explicit Diagonal(const Matrix& like) : matrix_(transform(like.map().comm(), Hidden::unit_rows(like))) {}
  const IndexMap& map() const { return matrix_.map(); }
  const Matrix& with(const DistributedVector& values) {
    GlobalRows rows = matrix_.rows();
    for (Local i = 0; i < values.size(); ++i) rows.values[i] = values[i];
    matrix_.set_values(rows);
    return matrix_;
  }

 private:
  Matrix matrix_;
};

/// x^2 = 2 in each entry.
class Roots final : public NonlinearOperator {
 public:
  explicit Roots(Diagonal& diagonal) : diagonal_(diagonal) {}
  void prepare(DistributedVector& x) override { x.fill(1); }
  bool takes_unprepared_guess() const override { return false; }
  DistributedVector residual(const DistributedVector& x) override {
    DistributedVector f = x;
    for (Local i = 0; i < x.size(); ++i) f[i] = x[i] * x[i] - 2;
    return f;
  }
  const Matrix& jacobian(const DistributedVector& x) override { return diagonal_.with(2 * x); }

 private:
  Diagonal& diagonal_;
};

/// u'' = 2 in each entry.
class Falling final : public Evolution {
 public:
  explicit Falling(Diagonal& diagonal) : diagonal_(diagonal) {}
  int time_order() const override { return 2; }
  DistributedVector residual(const TimeState& motion) override {
    return motion.acceleration - DistributedVector(motion.u.map(), 2);
  }
  const Matrix& jacobian(const TimeState& motion, double /*by_rate*/, double by_acceleration) override {
    return diagonal_.with(DistributedVector(motion.rate.map(), by_acceleration));
  }
  TimeDependence dependence() const override { return TimeDependence::constant; }
  double size_of_terms(const TimeState& /*motion*/) override { return 2; }
  void prepare(double /*time*/, DistributedVector& /*u*/) override {}
  void accept(TimeState& motion) override { accepted = motion.time; }
  std::vector<Local> algebraic_entries() override { return {}; }
  std::string why_incompatible(double /*time*/, const Matrix& /*jacobian*/) override { return ""; }

  double accepted = 0;

 private:
  Diagonal& diagonal_;
};

void nonlinear_and_transient(const Matrix& a) {
  Diagonal diagonal(a);
  Roots roots(diagonal);
  DistributedVector x(diagonal.map());
  const NewtonResult found =
      newton(roots, x, NewtonOptions{.tol = 1e-12, .absolute_tol = 0, .max_iter = 9, .linear = {}, .monitors = {}});
  found.require_converged();
  expect(found.converged() && found.message.empty() && found.linear_iterations >= found.iterations);
  expect(std::ssize(found.history) == found.iterations + 1);
  expect_near(x[0], std::numbers::sqrt2);
  const NewtonMonitor stopper = [](NewtonProgress& progress) {
    if (progress.iteration() != 1 || progress.status()) return;
    expect_near(progress.solution()[0], 1.5);
    expect_near(progress.residual(), 0.25 * std::sqrt(n));
    progress.stop();
  };
  expect(newton(roots, x, {.monitors = {stopper}}).status == Status::stopped);

  Falling falling(diagonal);
  x.fill(0);
  expect(TimeState(x).time == 0);
  int solvers = 0;
  TimeStepper stepper(falling, x,
                      TimeOptions{.end = 2,
                                  .step = 0.25,
                                  .tol = 0,
                                  .start = 1,
                                  .linear = {},
                                  .newton_monitors = {},
                                  .on_new_solver = [&](Solver&) { ++solvers; }});
  stepper.set_rate(DistributedVector(x.map(), 3));
  stepper.step().require_converged();
  expect(!stepper.finished() && stepper.time() == 1.25 && stepper.last_step() == 0.25);
  stepper.run().require_converged();
  expect(stepper.steps() == 4 && falling.accepted == 2 && solvers > 0);
  expect(stepper.linear_iterations() > 0 && stepper.newton_iterations() >= 0);
  expect_near(x[0], 4, 1e-7);
  expect_near(stepper.rate()[0], 5, 1e-7);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Matrix a = transform(comm, second_differences(comm, n, 3));
    methods_and_preconditioners(a);
    saddle_point(comm);
    options(a);
    results_and_monitors(a);
    incomplete_factors();
    levels_and_modes(a);
    nonlinear_and_transient(a);
  });
}
