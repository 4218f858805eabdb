// The smoothers of multigrid: a few steps of x += W (b - A x). Where W inverts the diagonal or
// lines, the steps get Chebyshev's weights for the upper part of the spectrum of W A (Adams,
// Brezina, Hu and Tuminaro, J. Comput. Phys. 188, 2003). Where W is Gauss-Seidel or ILU(0) on a
// rank's own rows, they get none.
#include <milpa/solvers/multigrid/lines.hpp>
#include <milpa/solvers/multigrid/smoothing.hpp>
#include <milpa/solvers/multigrid/sweeps.hpp>

namespace milpa::detail {
namespace {

// Chebyshev smoothing damps the eigenvalues of W A from the largest down to this share of it, and
// leaves the rest to the coarser levels. Each further step can reach further down.
double lowest_damped(int steps) { return 0.4 / (steps * steps); }
constexpr double estimate_margin = 1.1;  // the estimate of the largest is from below
constexpr int estimate_steps = 10;       // each costs a product, so the margin stands in for more
constexpr double dominant_bound = 2;     // of the spectrum of D^-1 A, if A is diagonally dominant
// Coupled fields have a complex spectrum, on which Chebyshev's weights can diverge. Their steps are
// damped so that the largest eigenvalue of W A is this.
constexpr double damped_top = 1.2;
// Incomplete LU takes the least of these shares of upwind diffusion under which it is stable.
constexpr std::array upwind_shares{0.0, 0.25, 0.6, 1.0};

// Collective. W in place, for `scale` times the operator.
template <class T>
std::function<void(T*)> smoother_of(const AnyOperator& a, const PreconditionerRecipe& recipe,
                                    double scale) {
  const auto work = std::make_shared<std::vector<DistributedVector>>(2, DistributedVector(a.map()));
  return [a, w = recipe(a), work, scale](T* values) {
    DistributedVector& r = work->front();
    DistributedVector& z = work->back();
    std::copy_n(values, r.size(), r.data());
    w.apply(r, z);
    for (Local i = 0; i < z.size(); ++i) values[i] = static_cast<T>(z[i] / scale);
  };
}

}  // namespace

template <class T>
template <class Weigh>
double Smoothing<T>::largest_eigenvalue_under(const Weigh& weigh, const Grid& grid,
                                              bool symmetric) {
  const auto dot = [&](const T* u, const T* v) {
    return grid.sums().over(size, [=](Local i) { return std::array{double{u[i]} * v[i]}; })[0];
  };

  // Random, and of the size that gives each row the same energy.
  const int height = grid.a.height;
  for (Local node = 0, i = 0; i < size; ++node) {
    for (int c = 0; c < height; ++c, ++i) {
      const double entry = std::abs(inverse_diagonal_.diagonal_entry(i));
      b[i] =
          static_cast<T>(noise(grid.tags[node].id * height + c) / std::sqrt(entry > 0 ? entry : 1));
    }
  }

  const auto multiply = [&](T* from, T* to) { a.multiply_into(halo.get(), from, to); };
  if (symmetric)
    return largest_eigenvalue(weigh, estimate_steps, size, b.data(), x.data(), other.data(),
                              multiply, dot);

  // The power method. Under a complex pair the length swings, so the later steps are averaged.
  constexpr int averaged = estimate_steps / 2;
  double growth = 1;
  weigh(b.data(), x.data());
  for (int step = 0; step < estimate_steps; ++step) {
    const double before = std::sqrt(dot(x.data(), x.data()));
    multiply(x.data(), other.data());
    weigh(other.data(), x.data());
    if (step >= estimate_steps - averaged)
      growth *= std::pow(std::sqrt(dot(x.data(), x.data())) / before, 1.0 / averaged);
  }
  return std::isfinite(growth) ? std::max(estimate_margin * growth, 1.0) : dominant_bound;
}

// Collective. By how much a step multiplies an error, after a few.
template <class T>
double Smoothing<T>::amplification(const Communicator& comm) {
  constexpr int steps = 3;
  for (Local i = 0; i < size; ++i) x[i] = static_cast<T>(noise(make_key(comm.rank(), i)));
  std::array<double, 2> squares{};
  for (int step = 0; step < steps; ++step) {
    a.multiply_into(halo.get(), x.data(), other.data());
    solve_(other.data());
    squares = {};
    for (Local i = 0; i < size; ++i) {
      squares[0] += double{x[i]} * x[i];
      x[i] -= other[i];
      squares[1] += double{x[i]} * x[i];
    }
  }
  comm.reduce(std::span<double>(squares), MPI_SUM);
  return squares[1] == 0 ? 0 : std::sqrt(squares[1] / squares[0]);
}

template <class T>
void Smoothing<T>::prepare_sweeps(const Grid& grid, const Recipe& recipe, double scale) {
  steps_.assign(recipe.steps, {0, 1});
  for (const double diffusion : upwind_shares) {
    solve_ = [sweeps = Sweeps<T>(grid.a, recipe, scale, diffusion)](T* r) { sweeps.solve(r); };
    if (recipe.symmetric || recipe.smoother != Smoother::ilu) return;
    if (amplification(grid.comm()) < 1) return;
  }
}

template <class T>
double Smoothing<T>::prepare(const Grid& grid, std::span<const double> inverse_diagonal,
                             const Recipe& recipe, double scale, bool wants_estimate) {
  double largest = 0;
  if (wants_estimate || !recipe.sweeps()) {
    Buffer<T> scaled(inverse_diagonal.size());
    for (std::size_t e = 0; e < scaled.size(); ++e)
      scaled[e] = static_cast<T>(inverse_diagonal[e] / scale);
    inverse_diagonal_ = BlockDiagonal<T>(grid.a.height, std::move(scaled));
    largest = largest_eigenvalue_under(
        [&](const T* r, T* z) { relax_from_zero<T>(&inverse_diagonal_, 1, size, r, z); }, grid,
        recipe.symmetric);
  }

  double top = largest;
  if (recipe.users_smoother) {
    solve_ = smoother_of<T>(op != nullptr ? *op : AnyOperator(matrix_of(grid, true)),
                            recipe.users_smoother, scale);
    steps_.assign(recipe.steps, {0, 1});
  } else if (recipe.sweeps()) {
    prepare_sweeps(grid, recipe, scale);
  } else if (recipe.smoother == Smoother::lines) {
    solve_ = [lines = std::make_shared<Lines>(grid, recipe.symmetric), scale](T* r) {
      lines->solve(r, 1 / scale);
    };
    top = largest_eigenvalue_under(
        [&](const T* r, T* z) { solve_(std::copy_n(r, size, z) - size); }, grid, recipe.symmetric);
  }

  if (steps_.empty() && recipe.is_damped) steps_.assign(recipe.steps, {0, damped_top / top});
  if (steps_.empty())
    steps_ =
        chebyshev_steps(recipe.steps, lowest_damped(recipe.steps) * top, estimate_margin * top);
  if (solve_) correction_.resize(size);
  return largest;
}

// Compatible relaxation (Brandt, Electron. Trans. Numer. Anal. 10, 2000). An error of 1 is
// smoothed, while it is held at 0 on those vertices. It lingers where the strong ties do not lead
// to one.
template <class T>
bool Smoothing<T>::damps_between_vertices(const Grid& grid, double largest) {
  constexpr int steps = 6;
  constexpr double stable_top = 1.6, lingers = 0.9, lingering_share = 0.01;
  const int height = grid.a.height;
  for (Local i = 0; i < grid.nodes(); ++i)
    std::fill_n(&x[Index{i} * height], height,
                grid.tags[i].depth > 0 || grid.isolated[i] != 0 ? 0 : 1);
  const Buffer<T> is_new(x.begin(), x.begin() + size);
  std::ranges::fill(b, 0);
  for (int step = 0; step < steps; ++step) {
    a.multiply(halo.get(), x.data(),
               relax<T>(&inverse_diagonal_, {0, stable_top / largest}, false, b.data(), x.data(),
                        other.data()));
    for_entries(size, [to = x.data(), from = other.data(), mask = is_new.data()](Local i) {
      to[i] = mask[i] * from[i];
    });
  }
  const double share = sampled_mean(grid, [&](Local i) {
    const auto is_left = [](T error) { return std::abs(error) > lingers; };
    return std::ranges::any_of(std::span(&x[Index{i} * height], height), is_left) ? 1 : 0;
  });
  return share < lingering_share;
}

template <class T>
void Smoothing<T>::make_room(const Halo& externals, int block_size) {
  const Index stored = Index{externals.owned() + externals.external()} * block_size;
  for (Buffer<T>* vector : {&b, &x, &other}) {
    if (vector->empty()) vector->reserve(stored + stored / 8);  // the next call may ask for more
    vector->resize(std::max(stored, std::ssize(*vector)), 0);
  }
}

template <class T>
void Smoothing<T>::residual(T* r) {
  a.multiply(halo.get(), x.data(), [rhs = b.data(), r](Local begin, Local end, const T* ax) {
    for_entries(begin, end, [=](Local i) { r[i] = rhs[i] - ax[i - begin]; });
  });
}

template <class T>
void Smoothing<T>::smooth(bool from_zero) {
  const auto first_gain = static_cast<T>(steps_[0].gain);
  if (from_zero)
    relax_from_zero(solve_ ? nullptr : &inverse_diagonal_, first_gain, size, b.data(), x.data());
  if (from_zero && solve_) solve_(x.data());
  for (std::size_t k = from_zero ? 1 : 0; k < steps_.size(); ++k) {
    const bool has_before = k > (from_zero ? 1U : 0U);
    if (solve_) {
      residual(correction_.data());
      solve_(correction_.data());
      take_step(steps_[k], has_before, 0, size, x.data(), other.data(),
                [d = correction_.data()](Local i) { return d[i]; });
    } else {
      a.multiply(
          halo.get(), x.data(),
          relax<T>(&inverse_diagonal_, steps_[k], has_before, b.data(), x.data(), other.data()));
    }
    x.swap(other);
  }
}

template class Smoothing<double>;
template class Smoothing<float>;

}  // namespace milpa::detail
