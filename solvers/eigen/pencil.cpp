// The eigenproblem K x = lambda M x, as the iteration sees it. For a shift s above the lowest it is
// shifted and inverted (Ericsson and Ruhe, Math. Comp. 35, 1980):
//     -(K - s M)^-1 M x = -x / (lambda - s).
// Where a part has no mass, some lambda are infinite. With an s below all of them, the two matrices
// then change places:
//     -M x = -(K - s M) x / (lambda - s).
// Prescribed and tied unknowns are no part of it: `constrain` sets them in a vector, and `fold`
// clears them in a load.
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/eigen/pencil.hpp>
#include <milpa/solvers/iteration/probing.hpp>
#include <milpa/solvers/level_multigrid.hpp>

namespace milpa::detail {
namespace {

constexpr Index direct_up_to = 300000;  // unknowns
// In units of epsilon: an allowance for the sum of a row's terms.
constexpr int roundings_in_row = 20;
constexpr double no_mass = 1e-12;  // of a row against its stiffness, beside the heaviest row's
// In the swapped form, s lies this far below zero, against a typical ratio of stiffness to mass. It
// only has to keep rigid motions clear of rounding.
constexpr double shift_of_free_body = 1e-6;

}  // namespace

std::shared_ptr<const ConstraintMatrix> conditions_of(const DistributedOperator& k) {
  if (const auto elimination = k.offers().elimination) return elimination->constraints;
  std::vector<Local> rows = dirichlet_rows_of(k);
  if (k.map().comm().sum(std::ssize(rows)) == k.map().global_size()) rows.clear();
  return std::make_shared<const ConstraintMatrix>(k.map(), std::move(rows),
                                                  std::span<const Equation>{});
}

Pencil::Pencil(const DistributedOperator& k, const DistributedOperator& m,
               const EigenOptions& options, bool inverts)
    : k_(k),
      m_(m),
      shift_(options.shift.value_or(0)),
      form_(inverts ? Form::inverted : Form::plain),
      sizes_(k.map()),
      matrix_(as_matrix(k)),
      preconditioner_(options.preconditioner) {
  require_same_layout(k.map(), m.map(), "K and M");
  if (!seems_symmetric(k) || !seems_symmetric(m))
    fail("eigensolve needs a symmetric K and a symmetric M; eigensolve_near takes any");

  constraints_ = conditions_of(k);
  sizes_ = matrix_ != nullptr ? row_sums(*matrix_) : DistributedVector(map(), k.norm_inf());

  lacks_mass_ = has_massless_rows();
  if (preconditioner_ != nullptr && options.make_preconditioner)
    fail("eigensolve is given both preconditioner and make_preconditioner; give only one");
  const bool is_users = preconditioner_ != nullptr || options.make_preconditioner;
  if (shift_ > 0 && (is_users || matrix_ == nullptr || as_matrix(m) == nullptr))
    fail("a positive shift needs two assembled matrices, and takes no preconditioner");
  if (is_inverted()) preconditioner_ = nullptr;
  if (preconditioner_ == nullptr && shift_ != 0 && matrix_ != nullptr && as_matrix(m) != nullptr)
    matrix_ = &shifted_.emplace(matrix_sum(*matrix_, -shift_, *as_matrix(m)));
  if (lacks_mass_ && !is_inverted()) {
    form_ = Form::swapped;
    DistributedVector rough(map(), [](Index i) { return noise(i); });
    constrain(rough);
    shift_ -= shift_of_free_body * std::abs(dot(rough, k * rough) / dot(rough, m * rough));
  }
  if (preconditioner_ != nullptr) return;
  const Offers offers = k.offers();
  if (is_inverted()) {
    direct_.emplace(*matrix_, SolverOptions{.method = Method::lu});
  } else if (options.make_preconditioner) {
    const bool is_shifted = shifted_ || options.shift.value_or(0) == 0;
    const AnyOperator given = matrix_ != nullptr ? AnyOperator(*matrix_) : AnyOperator(k);
    users_.emplace(is_shifted ? given : given - *options.shift * AnyOperator(m));
    made_.emplace(options.make_preconditioner(*users_));
    preconditioner_ = &*made_;
    return;
  } else if (offers.entries != nullptr) {
    own_ = std::make_unique<Amg>(matrix_ != nullptr ? AnyOperator(*matrix_) : AnyOperator(k));
  } else if (offers.diagonal) {
    own_ = std::make_unique<LevelMultigrid>(k);
  } else {
    own_ = std::make_unique<Identity>();
  }
  preconditioner_ = own_.get();
}

bool Pencil::has_massless_rows() const {
  const Matrix* entries = as_matrix(m_);
  DistributedVector mass =
      entries != nullptr ? row_sums(*entries)
                         : m_ * DistributedVector(map(), [](Index i) { return 2 + noise(i); });
  std::vector<char> is_free(mass.size(), 1);
  for (const Local i : constraints_->entries()) is_free[i] = 0;
  double least = std::numeric_limits<double>::infinity();
  double most = 0;
  for (Local i = 0; i < mass.size(); ++i) {
    if (is_free[i] == 0) continue;
    const double ratio = std::abs(mass[i]) / (sizes_[i] > 0 ? sizes_[i] : 1);
    least = std::min(least, ratio);
    most = std::max(most, ratio);
  }
  least = map().comm().min(least);
  most = map().comm().max(most);
  if (least == 0 && most == 0)
    fail("there are no modes, since nothing that is free to move has a mass or a capacity");
  return least < no_mass * most;
}

// What has no mass follows the rest. The inverted operator sees to that, and the inner product
// could not.
void Pencil::make_start(DistributedVector& x) {
  constrain(x);
  if (is_inverted() && lacks_mass_) x = times(x);
}

void Pencil::strengthen() {
  if (own_ && matrix_ != nullptr && map().global_size() <= direct_up_to)
    direct_.emplace(*matrix_, SolverOptions{.method = Method::lu});
}

void Pencil::constrain(DistributedVector& x) const { constraints_->distribute(x); }

void Pencil::fold(DistributedVector& r) const { constraints_->condense(r); }

DistributedVector Pencil::mass_times(const DistributedVector& x) const {
  DistributedVector y = m_ * x;
  if (form_ == Form::swapped) (y *= -shift_) += k_ * x;
  fold(y);
  return y;
}

DistributedVector Pencil::solved(DistributedVector b) {
  DistributedVector x(map());
  matrix_->remove_null_space(b);
  const SolveResult result = direct_->solve(b, x);
  if (!result.converged() && is_inverted())
    fail<SolveError>(
        "K - {} M cannot be inverted, so the shift may be an eigenvalue; move it a little ({})",
        shift_, result.message);
  if (!result.converged()) {
    preconditioner_->apply(b, x);
    direct_.reset();
  }
  constrain(x);
  return x;
}

DistributedVector Pencil::times(const DistributedVector& x) {
  if (is_inverted()) return -solved(mass_times(x));
  DistributedVector y = form_ == Form::swapped ? -(m_ * x) : k_ * x;
  fold(y);
  return y;
}

DistributedVector Pencil::correction(const DistributedVector& residual) {
  if (is_inverted()) return residual;
  if (direct_) return solved(residual);
  DistributedVector z(map());
  preconditioner_->apply(residual, z);
  constrain(z);
  return z;
}

double Pencil::rounding_in(const DistributedVector& x) const {
  DistributedVector terms = x;
  for (Local i = 0; i < x.size() && !is_inverted(); ++i) terms[i] *= sizes_[i];
  return is_inverted() ? 0
                       : roundings_in_row * std::numeric_limits<double>::epsilon() * norm(terms);
}

}  // namespace milpa::detail
