#pragma once

#include <vector>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/kernels/simd.hpp>

// The arithmetic of an operator without a matrix. It works in an array of rows, each with a number
// for each of eight cells.

namespace milpa::detail {

/// 256 bits of a row: all of it in single precision, and half of it in double.
template <class T>
struct RowPart {
  typedef T Register __attribute__((vector_size(32)));
  static constexpr long in_a_row = lanes * sizeof(T) / 32;
};

/// A small dense matrix.
struct Table {
  int rows = 0, columns = 0;
  std::vector<double> entries = {};

  template <class Entry>
  static Table of(int rows, int columns, const Entry& entry) {
    Table a{rows, columns};
    for (int k = 0; k < rows * columns; ++k) a.entries.push_back(entry(k / columns, k % columns));
    return a;
  }
  double operator()(int i, int j) const { return entries[i * columns + j]; }
  Table transposed() const {
    return of(columns, rows, [this](int i, int j) { return (*this)(j, i); });
  }
};

/// A table, applied along one axis of the array that starts at row `from`. The axes before it have
/// `inner` places in all, and those after it `outer`.
struct Sweep {
  Table a;
  long from, to, inner, outer;
  bool adds;
};

/// Some sweeps, made ready to run in one precision. Every lane goes through the same instructions.
template <class T>
class Program {
 public:
  Program() = default;
  explicit Program(const std::vector<Sweep>& sweeps);

  void run(T* work) const {
    for (const Step& step : steps_) step.kernel(step, work);
  }

  /// A sweep, with its places counted in registers.
  struct Step {
    void (*kernel)(const Step& step, T* work);
    std::vector<T> entries;
    int rows, columns;
    long from, to, inner, outer;
    bool adds;
    T sign;  // of a table's mirror image, against itself
  };

 private:
  std::vector<Step> steps_;
};

}  // namespace milpa::detail
