#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/hierarchy.hpp>

namespace milpa::detail {
namespace {

constexpr Index coarsest_size = 300;
constexpr std::size_t most_levels = 25;

Buffer<double> inverted_diagonal(const Grid& grid) {
  const BlockCsr& a = grid.a;
  Buffer<double> blocks(Index{grid.nodes()} * a.area(), 0.0);
  grid.comm().together([&] {
    for (Local i = 0; i < grid.nodes(); ++i) {
      double* block = &blocks[Index{i} * a.area()];
      const Index k = a.starts[i] + (std::ranges::find(a.row(i), i) - a.row(i).begin());
      if (k < a.starts[i + 1]) std::copy_n(a.block(k), a.area(), block);
      if (!invert(block, a.height)) fail<SolveError>("amg needs a diagonal without zeros; try ilu with pivoting");
    }
  });
  return blocks;
}

}  // namespace

template <class T>
typename Hierarchy<T>::Level& Hierarchy<T>::add_level(const Grid& grid, Local incoming) {
  const Communicator& comm = grid.comm();
  summary_.push_back({comm.sum(Index{grid.size()}), comm.sum(grid.a.starts.back() * grid.a.area()),
                      comm.sum(grid.nodes() > 0 ? 1 : 0), std::is_same_v<T, float>});
  Level& level = levels_.emplace_back();
  level.size = grid.size();
  level.halo = grid.halo;
  const Index stored = Index{grid.nodes() + std::max(grid.halo->external(), incoming)} * grid.a.height;
  for (Buffer<T>* vector : {&level.b, &level.x, &level.other}) vector->assign(stored, 0);
  return level;
}

// Chebyshev smoothing aims at the upper part of the spectrum of D^-1 A, and leaves the rest to the coarser levels.
template <class T>
double Hierarchy<T>::prepare_smoother(Level& level, const Grid& grid, std::span<const double> inverse_diagonal) {
  const int size = grid.a.height;

  Buffer<T> scaled(inverse_diagonal.size());
  for (std::size_t e = 0; e < scaled.size(); ++e) scaled[e] = static_cast<T>(inverse_diagonal[e] / scale_);
  for (Local i = 0; i < level.size; ++i) {
    const double entry = std::abs(scaled[Index{i} * size + i % size]);
    level.b[i] = static_cast<T>(noise(make_key(grid.comm().rank(), i)) / std::sqrt(entry > 0 ? entry : 1));
  }
  level.inverse_diagonal = BlockDiagonal<T>(size, std::move(scaled));
  const auto dot = [&](const T* x, const T* y) {
    return grid.comm().sum(with_simd([=, n = level.size]() MILPA_INLINE {
      Pack<double> sums{};
      Local i = 0;
      for (; i + lanes <= n; i += lanes)
        sums += Pack<double>::of([=](int lane) MILPA_INLINE { return double{x[i + lane]} * y[i + lane]; });
      double rest = 0;
      for (; i < n; ++i) rest += double{x[i]} * y[i];
      return sums.sum() + rest;
    }));
  };
  const double largest = largest_eigenvalue(
      level.inverse_diagonal, 10, level.size, level.b.data(), level.x.data(), level.other.data(),
      [&](T* x, T* y) { level.a.multiply_into(level.halo.get(), x, y); }, dot);
  level.smoother = chebyshev_steps(2, largest / 10, 1.1 * largest);
  return largest;
}

template <class T>
Hierarchy<T>::Hierarchy(const Matrix& a, double scale, std::vector<Aggregates>& aggregates) : scale_(scale) {
  Grid grid = finest_grid(a);
  const BlockCsr* from_vertices = MatrixData::of(a).from_vertices.get();
  levels_.reserve(most_levels);
  Local incoming = 0;
  for (int depth = 0;;) {
    Level& level = add_level(grid, incoming);
    const Index unknowns = summary_.back().unknowns;
    if (unknowns <= coarsest_size) {
      coarsest_.emplace(grid, scale);
      return;
    }
    const bool sliced_already = levels_.size() == 1 && !MatrixData::of(a).variable;
    level.a = sliced_already ? Sliced<T>(MatrixData::of(a).sliced, scale) : Sliced<T>(grid.a, grid.nodes(), scale);
    const Buffer<double> inverse_diagonal = inverted_diagonal(grid);
    const double largest = prepare_smoother(level, grid, inverse_diagonal);

    Prolongation prolongation;
    if (from_vertices != nullptr) {
      prolongation = vertex_prolongation(grid, *std::exchange(from_vertices, nullptr));
    } else {
      // New values can change the shape of a coarse level, and the old aggregates then no longer fit.
      const bool fits = depth < count(aggregates) && count(aggregates[depth].of_node) == grid.nodes() &&
                        aggregates[depth].strong.size() == grid.a.columns.size();
      if (grid.comm().any(!fits)) aggregates.resize(depth);
      if (depth == count(aggregates)) aggregates.push_back(aggregate(grid));
      const Index coarse = grid.comm().sum(Index{aggregates[depth].count});
      const bool shrinks = coarse < grid.comm().sum(Index{grid.nodes()}) || summary_.back().ranks > 1;
      if (coarse == 0 || !shrinks || levels_.size() == most_levels) return;  // this level is only smoothed
      prolongation = smoothed_prolongation(grid, aggregates[depth++], inverse_diagonal, largest);
    }
    level.transfer_halo = prolongation.halo;
    level.coarse_block = prolongation.p.width;

    incoming = prolongation.halo->external();
    const BlockCsr restriction = transposed(prolongation.p, prolongation.halo->owned() + incoming);
    level.p = Sliced<T>(prolongation.p, prolongation.halo->owned());
    level.r = Sliced<T>(restriction, grid.nodes());
    grid = galerkin_product(grid, prolongation, restriction);
  }
}

template <class T>
void Hierarchy<T>::smooth(Level& level, bool from_zero) {
  const BlockDiagonal<T>* w = &level.inverse_diagonal;
  if (from_zero) relax_from_zero(w, static_cast<T>(level.smoother[0].gain), level.size, level.b.data(), level.x.data());
  for (std::size_t k = from_zero ? 1 : 0; k < level.smoother.size(); ++k) {
    const bool has_before = k > (from_zero ? 1U : 0U);
    level.a.multiply(level.halo.get(), level.x.data(),
                     relax<T>(w, level.smoother[k], has_before, level.b.data(), level.x.data(), level.other.data()));
    level.x.swap(level.other);
  }
}

template <class T>
void Hierarchy<T>::cycle(std::size_t depth, bool from_zero) {
  Level& level = levels_[depth];
  const bool last = depth + 1 == levels_.size();
  if (last && coarsest_) return coarsest_->solve(level.b.data(), level.x.data());
  smooth(level, from_zero);
  if (!last) {
    Level& coarse = levels_[depth + 1];
    level.a.multiply(level.halo.get(), level.x.data(),
                     [b = level.b.data(), r = level.other.data()](Local begin, Local end, const T* ax) {
                       for_entries(begin, end, [=](Local i) { r[i] = b[i] - ax[i - begin]; });
                     });
    level.r.multiply_into(nullptr, level.other.data(), coarse.b.data());
    level.transfer_halo->add_to_owners(coarse.b.data(), level.coarse_block);
    // A second visit keeps the iterations from growing with the levels, wherever it is cheap.
    const bool cheap = summary_[depth + 1].nonzeros * 6 < summary_[depth].nonzeros;
    const int visits = depth > 0 && depth + 2 < levels_.size() && cheap ? 2 : 1;
    for (int visit = 0; visit < visits; ++visit) cycle(depth + 1, visit == 0);
    level.p.multiply(level.transfer_halo.get(), coarse.x.data(),
                     [x = level.x.data()](Local begin, Local end, const T* dx) {
                       for_entries(begin, end, [=](Local i) { x[i] += dx[i - begin]; });
                     });
  }
  smooth(level, false);
}

template <class T>
void Hierarchy<T>::apply(const double* r, double* z) {
  Level& finest = levels_[0];
  // A power of two brings r into the range of single precision.
  const double largest = largest_magnitude(finest.halo->comm(), r, finest.size);
  const double unit = std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  for_entries(finest.size,
              [r, b = finest.b.data(), shrink = 1 / unit](Local i) { b[i] = static_cast<T>(shrink * r[i]); });
  cycle(0, true);
  for_entries(finest.size, [z, x = finest.x.data(), unit, scale = scale_](Local i) { z[i] = unit * (scale * x[i]); });
}

template class Hierarchy<float>;
template class Hierarchy<double>;

}  // namespace milpa::detail
