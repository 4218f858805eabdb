// GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986). Arnoldi's process makes an
// orthonormal basis V with
//     A M V_k = V_(k+1) H,    v_0 = r / |r|,
// so x + M V_k y has the least residual where y minimizes | |r| e_0 - H y |. Givens rotations keep
// H triangular, and the last entry of the rotated right side g is that residual. The flexible form
// (Saad, SIAM J. Sci. Comput. 14, 1993) stores each z = M v, so that M may change. Step k reads the
// k basis vectors twice, which is why a cycle is restarted.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/gmres.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {
namespace {

// One piece of the vector in hand stays in the first-level cache while the basis streams past it.
constexpr Local piece = 2048;

// Column k of the triangular factor, packed.
Index column_start(Index k) { return k * (k + 1) / 2; }

// A second pass of Gram-Schmidt is due if no more than this share of a vector is left, as rounding
// then shows in it (Daniel, Gragg, Kaufman and Stewart, Math. Comp. 30, 1976).
constexpr double cancellation = 0.01;

template <int Count>
void add_multiples(const DistributedVector* basis, const double* coefficients, double factor,
                   double* target, Local begin, Local end) {
  std::array<const double*, Count> v{};
  std::array<double, Count> c{};
  for (int j = 0; j < Count; ++j) {
    v[j] = basis[j].data();
    c[j] = factor * coefficients[j];
  }
  detail::for_entries(begin, end, [=](Local i) {
    double sum = target[i];
    for (int j = 0; j < Count; ++j) sum += c[j] * v[j][i];
    target[i] = sum;
  });
}

// target += sum of factor * coefficients[j] * basis[j] over j, on [begin, end). Memory gives more
// when it is asked for several vectors at once.
void combine(std::span<const DistributedVector> basis, const double* coefficients, double factor,
             double* target, Local begin, Local end) {
  constexpr std::array kernels{add_multiples<1>, add_multiples<2>, add_multiples<3>,
                               add_multiples<4>, add_multiples<5>, add_multiples<6>};
  for (std::size_t j = 0, passes = (basis.size() + kernels.size() - 1) / kernels.size(); passes > 0;
       --passes) {
    const std::size_t count = (basis.size() - j) / passes;
    kernels[count - 1](&basis[j], coefficients + j, factor, target, begin, end);
    j += count;
  }
}

}  // namespace

Gmres::Gmres(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options,
             bool flexible)
    : KrylovSolver(a, m, options),
      flexible_(flexible),
      length_(static_cast<int>(std::clamp<Index>(a.map().global_size(), 1, options.kspace))),
      triangle_(column_start(length_)),
      cosines_(length_),
      sines_(length_),
      g_(length_ + 1),
      coefficients_(length_ + 1),
      partial_(length_ + 1) {
  v_.reserve(length_ + 1);
  z_.reserve(length_ + 2);
  grow(1);
}

// The basis is made as it is needed, since a good preconditioner leaves most of it unused.
void Gmres::grow(int steps) {
  while (std::ssize(v_) <= steps) v_.emplace_back(op().map());
  while (std::ssize(z_) < (flexible_ ? steps : 2)) z_.emplace_back(op().map());
}

Gmres::~Gmres() = default;

void Gmres::start(const DistributedVector& r, double r_norm) {
  v_[0] = r;
  v_[0] *= 1 / r_norm;
  g_[0] = r_norm;
  steps_ = 0;
}

// Takes the first k + 1 basis vectors out of the next, adds their coefficients to h, and returns
// what is left of it.
double Gmres::project_classically(int k, double* h) {
  const detail::KrylovContext& c = context();
  double* w = v_[k + 1].data();
  const std::span partial(partial_.data(), k + 1);
  std::ranges::fill(partial, detail::PartialSum{});
  for (Local begin = 0; begin < c.n; begin += piece) {
    const auto v = [&](int j) { return v_[j].data() + begin; };
    const Local length = std::min(piece, c.n - begin);
    int j = 0;
    for (; j + 3 <= k; j += 4)
      c.sums.add_products(&partial[j], {v(j), v(j + 1), v(j + 2), v(j + 3)}, w + begin, length);
    for (; j <= k; ++j) c.sums.add_products(partial[j], v(j), w + begin, length);
  }
  c.sums.finish(partial, coefficients_);
  std::array<detail::PartialSum, 1> square;
  // Backwards, since the end of the basis is still in the cache.
  for (Local begin = c.n / piece * piece; begin >= 0; begin -= piece) {
    const Local end = std::min(begin + piece, c.n);
    combine({v_.data(), partial.size()}, coefficients_.data(), -1, w, begin, end);
    c.sums.add_products(square[0], w + begin, w + begin, end - begin);
  }
  for (int j = 0; j <= k; ++j) h[j] += coefficients_[j];
  return std::sqrt(c.sums.finish(square)[0]);
}

double Gmres::orthogonalize(int k, double* h) {
  std::fill_n(h, k + 1, 0.0);
  if (options().orthog == Orthog::classic) {
    const double left = project_classically(k, h);
    double removed = 0;
    for (int j = 0; j <= k; ++j) removed = std::hypot(removed, h[j]);
    return left < cancellation * removed ? project_classically(k, h) : left;
  }
  const detail::KrylovContext& c = context();
  double next = c.dot(v_[k + 1], v_[0]);
  for (int j = 0; j <= k; ++j) {
    h[j] = next;
    next = c.sums.over(c.n, [w = v_[k + 1].data(), v = v_[j].data(), after = v_[j + 1].data(),
                             length = next, last = j == k](Local i) MILPA_INLINE {
      const double rest = w[i] - length * v[i];
      const double other = after[i];
      w[i] = rest;
      return std::array{rest * (last ? rest : other)};
    })[0];
  }
  return std::sqrt(next);
}

KrylovSolver::Step Gmres::step(DistributedVector& /*x*/) {
  const auto k = static_cast<int>(steps_);
  if (k + 1 >= std::ssize(v_)) op().map().comm().together([&] { grow(k + 1); });
  DistributedVector& z = z_[flexible_ ? k : 0];
  context().precondition(v_[k], z);
  context().multiply(z, v_[k + 1]);
  double* h = triangle_.data() + column_start(k);
  const double below = orthogonalize(k, h);
  double size = below;
  for (int j = 0; j < k; ++j) {
    const double upper = cosines_[j] * h[j] + sines_[j] * h[j + 1];
    h[j + 1] = cosines_[j] * h[j + 1] - sines_[j] * h[j];
    h[j] = upper;
    size = std::hypot(size, upper);
  }
  const double diagonal = std::hypot(h[k], below);
  if (!std::isfinite(diagonal)) return {.residual = diagonal};
  if (diagonal <= 1e-16 * size) {  // the new direction adds nothing
    double reduction = 1;
    for (int j = 0; j < k; ++j) reduction *= sines_[j];
    if (reduction < 0.999) return {std::abs(g_[k]), true};
    return breakdown(
        "the matrix or the preconditioner is singular, and the residual cannot be reduced");
  }
  cosines_[k] = h[k] / diagonal;
  sines_[k] = below / diagonal;
  h[k] = diagonal;
  g_[k + 1] = -sines_[k] * g_[k];
  g_[k] *= cosines_[k];
  ++steps_;
  const bool restart = k + 1 == length_ || below == 0;
  if (!restart) v_[k + 1] *= 1 / below;
  // How much larger this cycle's correction is than the part of the residual that it removes.
  solve_triangle();
  double correction = 0;
  double removed = 0;
  for (int j = 0; j <= k; ++j) {
    correction += coefficients_[j] * coefficients_[j];
    removed += g_[j] * g_[j];
  }
  return {std::abs(g_[k + 1]), restart, nullptr, removed > 0 ? std::sqrt(correction / removed) : 1};
}

void Gmres::solve_triangle() {
  const auto k = static_cast<std::size_t>(steps_);
  std::copy_n(g_.begin(), k, coefficients_.begin());
  for (auto j = static_cast<Index>(k) - 1; j >= 0; --j) {
    const double* column = triangle_.data() + column_start(j);
    coefficients_[j] /= column[j];
    for (Index i = 0; i < j; ++i) coefficients_[i] -= column[i] * coefficients_[j];
  }
}

void Gmres::add_pending_update(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  const auto k = static_cast<std::size_t>(steps_);
  solve_triangle();
  if (flexible_) return combine({z_.data(), k}, coefficients_.data(), c.unit, x.data(), 0, c.n);
  z_[1].fill(0);
  combine({v_.data(), k}, coefficients_.data(), 1, z_[1].data(), 0, c.n);
  c.precondition(z_[1], z_[0]);
  x.add(c.unit, z_[0]);
}

KrylovSolver::State Gmres::state() {
  if (!(steps_ >= 0 && steps_ < length_))
    detail::fail("the saved GMRES cycle has {} of {} steps", steps_, length_);
  grow(static_cast<int>(steps_));
  State state{{},
              {{"steps", number(steps_)},
               {"triangle", triangle_},
               {"cosines", cosines_},
               {"sines", sines_},
               {"g", g_}}};
  for (int k = 0; k <= steps_; ++k) {
    state.vectors.emplace_back(fmt::format("v{}", k), &v_[k]);
    if (flexible_ && k < steps_) state.vectors.emplace_back(fmt::format("z{}", k), &z_[k]);
  }
  return state;
}

}  // namespace milpa
