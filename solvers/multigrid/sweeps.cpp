// The smoothers that sweep over a rank's rows. Under convection, incomplete LU goes along the flow,
// or else in a narrow band. Without upwinding its factors can be unstable. So it may first add a
// share of the diffusion that would make the convection one-sided (Kuzmin and Turek, J. Comput.
// Phys. 175, 2002),
//     d_ij = -|a_ij - a_ji| / 2,    d_ii = -(the sum of the other d_ij).
#include <cmath>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/multigrid/flow_order.hpp>
#include <milpa/solvers/multigrid/sweeps.hpp>

namespace milpa::detail {
namespace {

// Of the ties; with less, a banded order gives the better factors.
constexpr double one_sided_enough = 0.4;

// Gauss-Seidel sees no other rank's unknowns, and could diverge where those weigh much. Adding them
// to the diagonal prevents that (Baker, Falgout, Kolev and Yang, SIAM J. Sci. Comput. 33, 2011):
// half of their sum is added, where it passes two thirds of the diagonal. Without symmetry, the
// diagonal is also raised to half the sum of all the others.
Buffer<double> safe_inverse_diagonal(const BlockCsr& a, bool symmetric) {
  Buffer<double> inverse(a.rows());
  for (Local i = 0; i < a.rows(); ++i) {
    double diagonal = 0;
    double outer = 0;
    double all = 0;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      diagonal = a.columns[k] == i ? a.values[k] : diagonal;
      outer += a.columns[k] >= a.rows() ? std::abs(a.values[k]) : 0;
      all += std::abs(a.values[k]);
    }
    double size = std::abs(diagonal);
    if (outer > 2 * size / 3) size += outer / 2;
    if (!symmetric) size = std::max(size, (all - std::abs(diagonal)) / 2);
    inverse[i] = 1 / size;
  }
  return inverse;
}

// The transpose of the owned columns, in this order. Each diagonal entry gains what makes it safe
// from the others.
BlockCsr own_part(const BlockCsr& a, std::span<const Local> order, double scale) {
  const std::vector<Local> place = inverse(order);
  BlockCsr turned{a.height, a.width, Buffer<Index>(1, 0), {}, Buffer<double>(a.values.size())};
  turned.columns.reserve(a.columns.size());
  std::vector<double> outer(a.height);
  for (const Local i : order) {
    std::ranges::fill(outer, 0);
    double* own = nullptr;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      const Local j = a.columns[k];
      if (j >= a.rows()) {
        for (int r = 0; r < a.height; ++r)
          outer[r] += scale * std::abs(a.block(k)[r * a.width + r]);
        continue;
      }
      double* block = turned.block(std::ssize(turned.columns));
      for (int e = 0; e < a.area(); ++e) block[e] = scale * a.block(k)[e];
      turned.columns.push_back(place[j]);
      own = j == i ? block : own;
    }
    for (int r = 0; r < a.height && own != nullptr; ++r) {
      double& diagonal = own[r * a.width + r];
      if (outer[r] > 2 * std::abs(diagonal) / 3) diagonal += std::copysign(outer[r] / 2, diagonal);
    }
    turned.end_row();
  }
  turned.keep_rows(a.rows());
  return transposed(turned, a.rows());
}

// `mirror` is the transpose. Each component diffuses by itself.
void add_upwind_diffusion(BlockCsr& a, const BlockCsr& mirror, double share) {
  for (Local i = 0; i < a.rows(); ++i) {
    const Index own = a.starts[i] + (std::ranges::find(a.row(i), i) - a.row(i).begin());
    for (Index k = a.starts[i], m = mirror.starts[i]; k < a.starts[i + 1] && own < a.starts[i + 1];
         ++k) {
      while (m < mirror.starts[i + 1] && mirror.columns[m] < a.columns[k]) ++m;
      const bool has_mirror = m < mirror.starts[i + 1] && mirror.columns[m] == a.columns[k];
      for (int e = 0; e < a.area() && k != own; e += a.width + 1) {
        const double skew = a.block(k)[e] - (has_mirror ? mirror.block(m)[e] : 0);
        const double diffusion = std::copysign(share * skew / 2, a.block(own)[e]);
        a.block(k)[e] -= diffusion;
        a.block(own)[e] += diffusion;
      }
    }
  }
}

}  // namespace

// If a pivot vanishes, Gauss-Seidel has to do.
template <class T>
Sweeps<T>::Sweeps(const BlockCsr& a, const Recipe& recipe, double scale, double diffusion) {
  if (recipe.smoother == Smoother::ilu && factor(a, recipe, scale, diffusion)) return;
  order_.clear();
  const auto sweep = [&](const BlockCsr& rows) {
    triangles_ = {rows, safe_inverse_diagonal(rows, recipe.symmetric), scale};
  };
  a.height > 1 ? sweep(expanded(a)) : sweep(a);
}

template <class T>
bool Sweeps<T>::factor(const BlockCsr& a, const Recipe& recipe, double scale, double diffusion) {
  if (!recipe.symmetric) order_ = downwind_order(a, one_sided_enough);
  if (order_.empty()) order_ = reverse_cuthill_mckee(a);
  size_ = a.height;
  ordered_.resize(order_.size() * size_);

  // Transposing twice sorts the rows.
  const BlockCsr mirror = own_part(a, order_, scale);
  BlockCsr c = transposed(mirror, mirror.rows());
  if (diffusion > 0) add_upwind_diffusion(c, mirror, diffusion);
  if (size_ > 1) return block_triangles_.factor(std::move(c));
  if (!factor_without_fill(c)) return false;
  triangles_ = Triangles<T>(c);
  return true;
}

template <class T>
void Sweeps<T>::solve(T* r) const {
  if (order_.empty()) return triangles_.solve(r, r);
  with_shape(size_, size_, [&](auto size, auto /*same*/) {
    T* x = ordered_.data();
    for (Index k = 0; k < count(order_); ++k) {
      for (int c = 0; c < size; ++c) x[k * size + c] = r[Index{order_[k]} * size + c];
    }
    size > 1 ? block_triangles_.solve(x) : triangles_.solve(x, x);
    for (Index k = 0; k < count(order_); ++k) {
      for (int c = 0; c < size; ++c) r[Index{order_[k]} * size + c] = x[k * size + c];
    }
  });
}

template class Sweeps<double>;
template class Sweeps<float>;

}  // namespace milpa::detail
