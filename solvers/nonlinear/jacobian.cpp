// A Krylov method needs only products with the Jacobian, and a difference of F gives those (Knoll
// and Keyes, J. Comput. Phys. 193, 2004):
//     J v = (F(x + h v) - F(x)) / h.
// Rounding and the curvature of F each leave an error of about the root of epsilon, if h v is that
// small beside x.
#include <cmath>
#include <iterator>

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>
#include <milpa/solvers/iteration/probing.hpp>
#include <milpa/solvers/nonlinear/jacobian.hpp>

namespace milpa::detail {
namespace {

constexpr double root_of_epsilon = 0x1p-26;
// The error of a difference, with a margin for the cancellation within F.
constexpr double accuracy_of_differences = 1e-4;
// As in `backward_error.cpp`: unknowns count as at least this share of the largest.
constexpr double least_share_of_largest = 1e-3;

double largest_of(const DistributedVector& x) {
  return largest_magnitude(x.map().comm(), x.data(), x.size());
}

// A constrained unknown has a residual of zero wherever x is, and `prepare` sets it. So the
// differences of `prepare` give the matrix T of the constraints, and the operator is J T + D (I -
// T).
class Differences final : public DistributedOperator {
 public:
  Differences(NonlinearOperator& f, const DistributedVector& x)
      : DistributedOperator(x.map()),
        f_(f),
        x_(x),
        prepared_(x),
        here_(f.residual(x)),
        size_(largest_of(x)) {
    if (size_ == 0) size_ = 1;
    const DistributedVector image =
        *this * DistributedVector(map(), [](Index i) { return 2 + noise(i); });
    const double largest = largest_of(image);
    diagonal_ = largest > 0 ? largest : 1;
    for (Local i = 0; i < image.size(); ++i) {
      if (image[i] == 0 && here_[i] == 0) constrained_.push_back(i);
    }
    has_constraints_ = map().comm().any(!constrained_.empty());
    if (has_constraints_) f_.prepare(prepared_);
  }

  void apply(const DistributedVector& v, DistributedVector& y) const override {
    DistributedVector direction = v;
    constrain(direction);
    const double length = largest_of(direction);
    y.fill(0);
    if (length > 0) {
      const double h = root_of_epsilon * size_ / length;
      y = (f_.residual(x_ + h * direction) - here_) / h;
    }
    for (const Local i : constrained_) y[i] = diagonal_ * (v[i] - direction[i]);
  }

  // v = T v. `prepare` is affine, so a long step loses no digits.
  void constrain(DistributedVector& v) const {
    const double length = has_constraints_ ? largest_of(v) : 0;
    if (length == 0) return;
    const double h = size_ / length;
    DistributedVector moved = x_ + h * v;
    f_.prepare(moved);
    for (const Local i : constrained_) v[i] = (moved[i] - prepared_[i]) / h;
  }

 private:
  NonlinearOperator& f_;
  DistributedVector x_, prepared_, here_;
  double size_, diagonal_ = 0;
  std::vector<Local> constrained_;
  bool has_constraints_ = false;
};

// The operator, with other entries to precondition it with. If it knows no null space, it takes
// those null vectors of the entries that it has too.
AnyOperator with_entries(const AnyOperator& a, const Matrix& entries) {
  require_same_layout(a.map(), entries.map(), "the equations and those to precondition with");
  AnyOperator both(a.map(), [a](const auto& x, auto& y) { a.apply(x, y); },
                   {.entries = &entries, .elimination = a.offers().elimination});
  std::vector<DistributedVector> null = a.null_space();
  if (null.empty() && !entries.null_space().empty()) {
    const double rounding = root_of_epsilon * a.norm_inf();
    std::ranges::copy_if(entries.null_space(), std::back_inserter(null),
                         [&](const DistributedVector& v) { return norm(a * v) <= rounding; });
  }
  both.set_null_space(std::move(null));
  return both;
}

}  // namespace

Jacobian::Jacobian(NonlinearOperator& f, const DistributedVector& x, const NewtonOptions& options)
    : op_(derivative(f, x, options)) {
  const bool has_second_form = options.precondition_with != nullptr &&
                               (options.matrix_free || options.precondition_with != &f);
  if (has_second_form) op_ = with_entries(op_, options.precondition_with->jacobian(x));
}

AnyOperator Jacobian::derivative(NonlinearOperator& f, const DistributedVector& x,
                                 const NewtonOptions& options) {
  if (!options.matrix_free) return f.jacobian(x);
  const bool with_offers = options.precondition_with == nullptr;
  if (std::optional<AnyOperator> exact = f.matrix_free_jacobian(x, with_offers)) return *exact;
  accuracy_ = accuracy_of_differences;
  const auto differences = std::make_shared<Differences>(f, x);
  constrain_ = [differences](DistributedVector& step) { differences->constrain(step); };
  return differences;
}

// A residual that is not zero in the constrained rows measures how far x is from meeting them.
void Jacobian::constrain(const DistributedVector& r, DistributedVector& step) const {
  if (constrain_) return constrain_(step);
  const std::shared_ptr<const Elimination> elimination = op_.offers().elimination;
  if (!elimination) return;
  const ConstraintMatrix& t = *elimination->constraints;
  const bool measures_constraints =
      std::ranges::any_of(t.entries(), [&](Local i) { return r[i] != 0; });
  if (!r.map().comm().any(measures_constraints)) t.distribute(step);
}

const DistributedVector& Jacobian::row_sizes() const {
  if (const Matrix* matrix = as_matrix(op_)) return row_sums(*matrix);
  if (!estimated_rows_)
    estimated_rows_ = estimated_magnitudes_times(op_, DistributedVector(op_.map(), 1));
  return *estimated_rows_;
}

double Jacobian::backward_error(const DistributedVector& sizes, const DistributedVector& r) const {
  if (as_matrix(op_) != nullptr) return TermSizes(op_, sizes, nullptr).backward_error(r);

  DistributedVector terms = estimated_magnitudes_times(op_, sizes);
  terms.add(least_share_of_largest * largest_of(sizes), row_sizes());
  return TermSizes(std::move(terms)).backward_error(r);
}

}  // namespace milpa::detail
