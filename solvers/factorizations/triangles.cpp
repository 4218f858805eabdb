// z = (L D U)^-1 r by two sweeps of substitution:
//     y_i = r_i - sum over j < i of L_ij y_j,    z_i = y_i / D_i - sum over j > i of U_ij z_j.
// Each row waits for the one before, so the speed is that of the bytes read and of that one
// dependence.
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {

// The upper triangle is stored from its last entry to its first. Both sweeps then read forwards,
// and in each row meet the most recently computed unknown last.
template <class T>
Triangles<T>::Triangles(const BlockCsr& a, std::span<const double> inverse_diagonal, double scale)
    : inverse_diagonal_(a.rows()) {
  const Local n = a.rows();
  const bool factored = inverse_diagonal.empty();
  const auto is_stored = [n](Local i, Local j, int step) {
    return static_cast<int>((i - j) * step > 1) & static_cast<int>(j < n);
  };
  const auto take = [&](Sweep& sweep, Local first_row, int step) {
    Index entries = 1;  // one more is written than kept
    for (Local i = 0; i < n; ++i) {
      for (const Local j : a.row(i)) entries += is_stored(i, j, step);
    }
    sweep.nearest.resize(n);
    sweep.offsets.resize(entries);
    sweep.values.resize(entries);
    Index used = 0;
    Local* offsets = sweep.offsets.data();
    for (Local place = 0, i = first_row; place < n; ++place, i += step) {
      const Index before = used;
      double nearest = 0;
      for (Index k = step > 0 ? a.starts[i] : a.starts[i + 1] - 1, left = count(a.row(i)); left > 0;
           --left, k += step) {
        const Local j = a.columns[k];
        const double value =
            factored ? a.values[k] : a.values[k] * inverse_diagonal[std::min(i, j)];
        if (j == i)
          inverse_diagonal_[i] = static_cast<T>(factored ? value : inverse_diagonal[i] / scale);
        nearest = j == i - step && j < n ? value : nearest;
        offsets[used - before] = j - i;
        sweep.values[used] = static_cast<T>(value);
        used += is_stored(i, j, step);
      }
      const auto length = static_cast<Local>(used - before);
      if (place > 0 && sweep.runs.back().length == length &&
          std::equal(offsets, offsets + length, offsets - length)) {
        ++sweep.runs.back().rows;
      } else {
        sweep.runs.push_back({1, length});
        offsets += length;
      }
      sweep.nearest[place] = static_cast<T>(nearest);
    }
  };
  take(lower_, 0, 1);
  take(upper_, n - 1, -1);
}

template <class T>
void Triangles<T>::solve(const T* r, T* z) const {
  with_simd([=, this]() MILPA_INLINE {
    const Local n = count(inverse_diagonal_);
    const auto sweep = [=](const Sweep& triangle, Local i, int step,
                           const auto& start_of) MILPA_INLINE {
      const Local* offsets = triangle.offsets.data();
      const T* value = triangle.values.data();
      const T* nearest = triangle.nearest.data();
      T last = 0;
      const auto row = [&](auto length) MILPA_INLINE {
        T sum = start_of(i);
        for (int k = 0; k < length; ++k) {
          sum -= *value++ * z[i + offsets[k]];
          __asm__ volatile("");  // rows are short, so keep the compiler from vectorizing this loop
        }
        z[i] = last = sum - *nearest++ * last;
        i += step;
      };
      for (const auto [rows, length] : triangle.runs) {
        const auto run = [&, count = rows](auto fixed) MILPA_INLINE {
          for (Local k = 0; k < count; ++k) row(fixed);
        };
        if (rows == 1) {
          row(length);
        } else if (length > 3 || length == 0) {
          run(length);
        } else {
          length == 1 ? run(Fixed<1>{}) : (length == 2 ? run(Fixed<2>{}) : run(Fixed<3>{}));
        }
        offsets += length;
      }
    };
    sweep(lower_, 0, 1, [=](Local i) { return r[i]; });
    sweep(upper_, n - 1, -1, [=, d = inverse_diagonal_.data()](Local i) { return d[i] * z[i]; });
  });
}

template class Triangles<double>;
template class Triangles<float>;

void solve_with_pivots(const PivotedFactor& factor, const Triangles<double>& triangles,
                       const double* y, double* x, double* work) {
  const Local n = count(factor.rows);
  for (Local k = 0; k < n; ++k) work[k] = y[factor.rows[k]];
  triangles.solve(work, work);
  for (Local k = 0; k < n; ++k) x[factor.columns[k]] = work[k];
}

}  // namespace milpa::detail
