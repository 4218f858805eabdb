#include <milpa/framework/kernels/simd.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {

// The upper triangle is stored from its last entry to its first. Both sweeps then read forwards, and in each row meet
// the most recently computed unknown last.
Triangles::Triangles(const BlockCsr& c) : inverse_diagonal_(c.rows()) {
  const Local n = c.rows();
  for (Sweep* sweep : {&lower_, &upper_}) {
    sweep->lengths.reserve(n);
    sweep->nearest.reserve(n);
    sweep->columns.reserve(c.columns.size() / 2);
    sweep->values.reserve(c.columns.size() / 2);
  }
  const auto take = [&c](Sweep& sweep, Local i, Index first, Index step) {
    Index k = first;
    for (; c.columns[k] != i && c.columns[k] != i - step; k += step) {
      sweep.columns.push_back(c.columns[k]);
      sweep.values.push_back(c.values[k]);
    }
    sweep.lengths.push_back(static_cast<Local>((k - first) * step));
    sweep.nearest.push_back(c.columns[k] == i ? 0 : c.values[k]);
    return c.values[c.columns[k] == i ? k : k + step];
  };
  for (Local i = 0; i < n; ++i) inverse_diagonal_[i] = take(lower_, i, c.starts[i], 1);
  for (Local i = n - 1; i >= 0; --i) take(upper_, i, c.starts[i + 1] - 1, -1);
}

void Triangles::solve(const double* r, double* z) const {
  with_simd([=, this]() MILPA_INLINE {
    const Local n = count(inverse_diagonal_);
    const auto sweep = [=](const Sweep& triangle, const auto& row_of, const auto& start_of) MILPA_INLINE {
      const Local* column = triangle.columns.data();
      const double* value = triangle.values.data();
      const double* nearest = triangle.nearest.data();
      const Local* lengths = triangle.lengths.data();
      double last = 0;
      for (Local step = 0; step < n; ++step) {
        const Local i = row_of(step);
        double sum = start_of(i);
        for (const Local* end = column + lengths[step]; column != end;) {
          sum -= *value++ * z[*column++];
          __asm__ volatile("");  // rows are short, so keep the compiler from vectorizing this loop
        }
        z[i] = last = sum - nearest[step] * last;
      }
    };
    sweep(
        lower_, [](Local step) { return step; }, [=](Local i) { return r[i]; });
    sweep(
        upper_, [=](Local step) { return n - 1 - step; },
        [=, d = inverse_diagonal_.data()](Local i) { return d[i] * z[i]; });
  });
}

void solve_with_pivots(const PivotedFactor& factor, const Triangles& triangles, const double* y, double* x,
                       double* work) {
  const Local n = count(factor.rows);
  for (Local k = 0; k < n; ++k) work[k] = y[factor.rows[k]];
  triangles.solve(work, work);
  for (Local k = 0; k < n; ++k) x[factor.columns[k]] = work[k];
}

}  // namespace milpa::detail
