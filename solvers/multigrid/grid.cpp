#include <cmath>

#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

Buffer<char> uncoupled_entries(const BlockCsr& a) {
  const int size = a.height;
  Buffer<char> uncoupled(Index{a.rows()} * size);
  for (Local i = 0; i < a.rows(); ++i) {
    for (int r = 0; r < size; ++r) {
      bool coupled = false;
      for (Index k = a.starts[i]; k < a.starts[i + 1] && !coupled; ++k) {
        for (int c = 0; c < size; ++c)
          coupled = coupled || (a.block(k)[r * size + c] != 0 && (a.columns[k] != i || c != r));
      }
      uncoupled[i * size + r] = static_cast<char>(!coupled);
    }
  }
  return uncoupled;
}

Buffer<char> isolated_nodes(const Grid& grid) {
  // One step of Jacobi divides the error in such a row by at least this.
  constexpr double dominance = 20;
  const BlockCsr& a = grid.a;
  const Index mean_length = grid.comm().sum(a.starts.back()) / std::max<Index>(grid.comm().sum(Index{grid.nodes()}), 1);
  const Index dense_length = 100 + 10 * mean_length;
  Buffer<char> isolated(grid.nodes() + grid.halo->external());
  with_shape(a.height, a.width, [&](auto size, auto /*same*/) {
    for (Local i = 0; i < grid.nodes(); ++i) {
      bool dominant = true;
      for (int r = 0; r < size && dominant; ++r) {
        double diagonal = 0;
        double sum = 0;
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
          const double* row = a.values.data() + (k * size + r) * size;
          for (int c = 0; c < size; ++c) sum += std::abs(row[c]);
          diagonal = a.columns[k] == i ? std::abs(row[r]) : diagonal;
        }
        dominant = dominance * (sum - diagonal) <= diagonal;
      }
      isolated[i] = static_cast<char>(dominant || count(a.row(i)) > dense_length);
    }
  });
  grid.halo->update(isolated.data());
  return isolated;
}

Buffer<float> coupling_weights(const Grid& grid) {
  const BlockCsr& a = grid.a;
  Buffer<double> scales(grid.nodes() + grid.halo->external());
  Buffer<float> weights(a.columns.size());
  const Buffer<char> isolated = isolated_nodes(grid);
  with_shape(a.height, a.width, [&](auto size, auto /*same*/) {
    for (Local i = 0; i < grid.nodes(); ++i) {
      const Index k = a.starts[i] + (std::ranges::find(a.row(i), i) - a.row(i).begin());
      double trace = 0;
      for (int r = 0; r < size && k < a.starts[i + 1]; ++r) trace += a.block(k)[r * size + r];
      scales[i] = trace == 0 || isolated[i] != 0 ? 0 : std::copysign(1 / std::sqrt(std::abs(trace)), trace);
    }
    grid.halo->update(scales.data());
    for (Local i = 0; i < grid.nodes(); ++i) {
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        const double scale =
            a.columns[k] == i || !grid.same_kind(i, a.columns[k]) ? 0 : scales[i] * std::abs(scales[a.columns[k]]);
        const double* block = a.values.data() + k * size * size;
        double square = 0;
        for (int e = 0; e < size * size; ++e) square += (scale * block[e]) * (scale * block[e]);
        weights[k] = static_cast<float>(size == 1 ? -scale * block[0] : std::sqrt(square));
      }
    }
  });
  return weights;
}

}  // namespace milpa::detail
