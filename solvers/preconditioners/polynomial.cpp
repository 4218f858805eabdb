#include <milpa/framework/matrix_data.hpp>
#include <milpa/framework/text.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/relaxation.hpp>

namespace milpa {

struct Polynomial::Data {
  const Matrix& a;
  Kind kind;
  int order;
  std::vector<detail::Relaxation> steps;
  std::optional<detail::BlockDiagonal<double>> inverse;
  std::optional<DistributedVector> other;
};

namespace {

double estimate_largest_eigenvalue(const Matrix& a, const detail::BlockDiagonal<double>& inverse) {
  const DistributedVector diagonal = a.diagonal();
  DistributedVector r(a.map(), [](Index i) { return detail::noise(i); });
  for (Local i = 0; i < r.size(); ++i) r[i] *= std::sqrt(std::abs(diagonal[i]));
  DistributedVector p(a.map());
  DistributedVector q(a.map());
  const detail::Summation sums(a.map().comm(), true);
  return detail::largest_eigenvalue(
      inverse, 15, r.size(), r.data(), p.data(), q.data(), [&](const double*, const double*) { a.apply(p, q); },
      [&](const double* x, const double* y) { return sums.dot(x, y, r.size()); });
}

}  // namespace

Polynomial::Polynomial(const Matrix& a, Kind kind, int order)
    : data_(std::make_unique<Data>(Data{a, kind, order, {}, {}, {}})) {
  const int least = kind == Kind::jacobi ? 1 : 0;
  if (order < least) detail::fail("poly_ord must be at least {} for {}, not {}", least, name(), order);
  refresh();
  if (data_->steps.size() > 1) data_->other.emplace(a.map());
}

Polynomial::~Polynomial() = default;

std::string Polynomial::name() const {
  constexpr std::array names{"jacobi", "neumann", "ls", "chebyshev"};
  return names[static_cast<int>(data_->kind)];
}

void Polynomial::refresh() {
  auto& [a, kind, order, steps, inverse, other] = *data_;
  if (kind == Kind::jacobi || kind == Kind::chebyshev) {
    const auto& d = inverse.emplace(detail::inverse_diagonal(a, name().c_str()));
    if (kind == Kind::jacobi) return steps.assign(order, {0, 1});
    const double high = 1.1 * estimate_largest_eigenvalue(a, d);
    steps = detail::chebyshev_steps(order + 1, high / (3.0 * (order + 1) * (order + 1)), high);
    return;
  }
  const double size = a.norm_inf();
  if (size == 0) detail::fail<SolveError>("the matrix is zero");
  if (kind == Kind::neumann) return steps.assign(order + 1, {0, 1 / (0.55 * size)});
  // The least-squares residual polynomials are U_n(1 - 2 t) / (n + 1), with Chebyshev's U of the second kind.
  // At odd orders they are 1 at t = 1, so the bound gets a margin, or an eigenvalue on it would never be reduced.
  steps.clear();
  for (int n = 0; n <= order; ++n) steps.push_back({n / (n + 2.0), 4 * (n + 1) / (n + 2.0) / (1.01 * size)});
}

void Polynomial::describe(SolverOptions& options) const {
  options.set("precond", name());
  options.poly_ord = data_->order;
}

const double* Polynomial::as_diagonal() const {
  return data_->kind == Kind::jacobi && data_->order == 1 && data_->inverse ? data_->inverse->scalars() : nullptr;
}

void Polynomial::apply(const DistributedVector& r, DistributedVector& z) const {
  detail::require_same_layout(data_->a.map(), r.map(), "the preconditioner and r");
  detail::require_same_layout(data_->a.map(), z.map(), "the preconditioner and z");
  const auto* w = data_->inverse ? &*data_->inverse : nullptr;
  // Two vectors take turns, such that the last step writes z.
  DistributedVector* x = &z;
  DistributedVector* next = data_->other ? &*data_->other : &z;
  if (data_->steps.size() % 2 == 0) std::swap(x, next);
  detail::relax_from_zero(w, data_->steps[0].gain, r.size(), r.data(), x->data());
  for (std::size_t k = 1; k < data_->steps.size(); ++k) {
    detail::multiply(data_->a, *x, detail::relax<double>(w, data_->steps[k], k > 1, r.data(), x->data(), next->data()));
    std::swap(x, next);
  }
}

}  // namespace milpa
