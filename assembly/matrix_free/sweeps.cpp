// Nodes and points lie evenly about the middle of a line, so a table between them is its own mirror
// image, or minus that. It then acts on the even and on the odd part of a line by themselves, which
// halves the products (Solomonoff, J. Comput. Phys. 98, 1992):
//     e = E (x + mirrored x),    o = O (x - mirrored x),    y = e + o,    mirrored y = ±(e - o).
#include <algorithm>
#include <cmath>
#include <utility>

#include <milpa/assembly/matrix_free/sweeps.hpp>
#include <milpa/framework/kernels/lanes.hpp>

namespace milpa::detail {
namespace {

// Lines of these sizes have kernels of their own, for tables with about as many rows as columns.
constexpr int shortest_line = 2, longest_line = 9;
constexpr double mirror_rounding = 1e-13;

template <class T>
using StepOf = typename Program<T>::Step;

// A row of the entries has those of E, of O, and of the middle column.
template <class T, int Rows, int Columns>
struct MirroredLines {
  MILPA_INLINE static void run(const StepOf<T>& step, T* work) {
    using Register = typename RowPart<T>::Register;
    constexpr int pairs = Columns / 2;
    T a[(Rows + 1) / 2][Columns];
    std::copy_n(step.entries.data(), sizeof(a) / sizeof(T), &a[0][0]);
    const long inner = step.inner;
    const T sign = step.sign;
    const bool adds = step.adds;
    const Register* x = reinterpret_cast<Register*>(work) + step.from;
    Register* y = reinterpret_cast<Register*>(work) + step.to;

    for (long o = step.outer; o > 0; --o, x += (Columns - 1) * inner, y += (Rows - 1) * inner) {
      for (const Register* end = x + inner; x != end; ++x, ++y) {
        Register even[pairs];
        Register odd[pairs];
        for (int k = 0; k < pairs; ++k) {
          even[k] = x[k * inner] + x[(Columns - 1 - k) * inner];
          odd[k] = x[k * inner] - x[(Columns - 1 - k) * inner];
        }
        const Register middle = x[pairs * inner];

        for (int r = 0; 2 * r < Rows; ++r) {
          Register e = a[r][0] * even[0];
          Register d = a[r][pairs] * odd[0];
          for (int k = 1; k < pairs; ++k) {
            e += a[r][k] * even[k];
            d += a[r][pairs + k] * odd[k];
          }
          if constexpr (Columns % 2 == 1) e += a[r][Columns - 1] * middle;
          Register& low = y[r * inner];
          Register& high = y[(Rows - 1 - r) * inner];
          low = adds ? low + (e + d) : e + d;
          if (2 * r + 1 < Rows) high = adds ? high + sign * (e - d) : sign * (e - d);
        }
      }
    }
  }
};

template <class T>
struct AnyLines {
  MILPA_INLINE static void run(const StepOf<T>& step, T* work) {
    using Register = typename RowPart<T>::Register;
    const long inner = step.inner;
    const long columns = step.columns;
    const Register* x = reinterpret_cast<Register*>(work) + step.from;
    Register* y = reinterpret_cast<Register*>(work) + step.to;

    for (long o = step.outer; o > 0;
         --o, x += (columns - 1) * inner, y += (step.rows - 1) * inner) {
      for (const Register* end = x + inner; x != end; ++x, ++y) {
        for_blocks<8>(step.rows, [&](int first, auto width) MILPA_INLINE {
          Register sums[decltype(width)::value] = {};
          const T* a = step.entries.data() + first;
          for (long k = 0; k < columns; ++k, a += step.rows) {
            for (int r = 0; r < width; ++r) sums[r] += a[r] * x[k * inner];
          }
          for (long r = 0; r < width; ++r) {
            Register& sum = y[(first + r) * inner];
            sum = step.adds ? sum + sums[r] : sums[r];
          }
        });
      }
    }
  }
};

// A sweep is too short to choose its instructions each time. Wider registers would need more cells.
template <class T, class Lines>
struct Compiled {
  static void portable(const StepOf<T>& step, T* work) { Lines::run(step, work); }
#if defined(__x86_64__)
  __attribute__((target("avx2,fma"))) static void avx2(const StepOf<T>& step, T* work) {
    Lines::run(step, work);
  }
  static auto best() { return simd() == Simd::portable ? &portable : &avx2; }
#else
  static auto best() { return &portable; }
#endif
};

// Null if there is none of this size.
template <class T, int Columns = shortest_line>
auto mirrored_kernel(int rows, int columns) -> void (*)(const StepOf<T>&, T*) {
  if constexpr (Columns <= longest_line) {
    constexpr int fewer = std::max(Columns - 1, shortest_line);
    constexpr int more = std::min(Columns + 1, longest_line);
    if (columns != Columns) return mirrored_kernel<T, Columns + 1>(rows, columns);
    if (rows == Columns) return Compiled<T, MirroredLines<T, Columns, Columns>>::best();
    if (rows == fewer) return Compiled<T, MirroredLines<T, fewer, Columns>>::best();
    if (rows == more) return Compiled<T, MirroredLines<T, more, Columns>>::best();
  }
  return nullptr;
}

// 1 or -1, or else 0.
int sign_of_mirror_image(const Table& a) {
  double largest = 0;
  for (const double entry : a.entries) largest = std::max(largest, std::abs(entry));
  for (const int sign : {1, -1}) {
    const auto is_alike = [&](double entry, double image) {
      return std::abs(entry - sign * image) <= mirror_rounding * largest;
    };
    if (std::equal(a.entries.begin(), a.entries.end(), a.entries.rbegin(), is_alike)) return sign;
  }
  return 0;
}

Table even_and_odd_parts(const Table& a) {
  const int pairs = a.columns / 2;
  return Table::of((a.rows + 1) / 2, a.columns, [&](int r, int k) {
    if (k == 2 * pairs) return a(r, pairs);
    const double image = a(r, a.columns - 1 - k % pairs);
    return (a(r, k % pairs) + (k < pairs ? image : -image)) / 2;
  });
}

}  // namespace

template <class T>
Program<T>::Program(const std::vector<Sweep>& sweeps) {
  constexpr long n = RowPart<T>::in_a_row;
  for (const auto& [a, from, to, inner, outer, adds] : sweeps) {
    const int sign = sign_of_mirror_image(a);
    const auto mirrored = sign != 0 ? mirrored_kernel<T>(a.rows, a.columns) : nullptr;
    const Table stored = mirrored != nullptr ? even_and_odd_parts(a) : a.transposed();
    std::vector<T> entries;
    for (const double entry : stored.entries) entries.push_back(static_cast<T>(entry));
    steps_.push_back({mirrored != nullptr ? mirrored : Compiled<T, AnyLines<T>>::best(),
                      std::move(entries), a.rows, a.columns, n * from, n * to, n * inner, outer,
                      adds, static_cast<T>(sign)});
  }
}

template class Program<double>;
template class Program<float>;

}  // namespace milpa::detail
