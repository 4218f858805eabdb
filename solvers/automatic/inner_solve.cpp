#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/inner_solve.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa {
namespace {

class SolverAsPreconditioner final : public Preconditioner {
 public:
  explicit SolverAsPreconditioner(std::shared_ptr<Solver> solver) : solver_(std::move(solver)) {
    if (!solver_) detail::fail("the solver of an InnerSolve is a null pointer");
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    DistributedVector b = r;
    detail::BoundaryMarks::drop(b);
    solver_->op().remove_null_space(b);
    z.fill(0);

    // What is not finite came from the outer method, which will find it, and say so.
    if (!std::isfinite(norm(b))) return void(z = b);
    const SolveResult result = solver_->solve(b, z);
    const bool failed =
        result.status == Status::breakdown || result.status == Status::bad_parameter;
    if (failed) detail::fail<SolveError>("an inner solve failed: {}", result.message);
  }

  void refresh() override {
    if (auto* linear = dynamic_cast<LinearSolver*>(solver_.get())) linear->refresh();
  }

  std::string name() const override { return is_direct() ? "direct solve" : "inner solve"; }
  bool independent_of_partition() const override { return solver_->options().reproducible; }
  bool needs_flexible_method() const override { return !is_direct(); }

 private:
  bool is_direct() const {
    return solver_->options().method == Method::lu ||
           dynamic_cast<const DirectLu*>(solver_.get()) != nullptr;
  }

  std::shared_ptr<Solver> solver_;
};

}  // namespace

InnerSolve::InnerSolve(const AnyOperator& a, const SolverOptions& options)
    : InnerSolve(std::make_shared<LinearSolver>(a, options)) {}

InnerSolve::InnerSolve(const AnyOperator& a, const SolverOptions& options,
                       const AnyPreconditioner& m)
    : InnerSolve(
          std::make_shared<LinearSolver>(a, options, [m](const AnyOperator&) { return m; })) {}

InnerSolve::InnerSolve(std::shared_ptr<Solver> solver)
    : AnyPreconditioner(SolverAsPreconditioner(std::move(solver))) {}

}  // namespace milpa
