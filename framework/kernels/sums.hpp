#pragma once

#include <algorithm>
#include <array>
#include <span>

#include <milpa/framework/communicator.hpp>
#include <milpa/framework/kernels/simd.hpp>

namespace milpa::detail {

/// Terms are summed in pieces of at most this many, which stay in the first-level cache.
inline constexpr int sum_chunk = 512;

/// One rank's part of a sum.
///
/// The exact form gives the same bits for any order and any split of the terms. The exponent range
/// is cut into fixed bins of 32 bits, each term is split along them, and the three highest occupied
/// bins are added as integers. What is dropped lies 2^-64 below the largest term.
struct PartialSum {
  double plain = 0;  // in the exact form, only the terms that are not finite
  Index top_bin = -100;
  std::array<Index, 3> bins{};
};

/// Global sums, plain or reproducible.
class Summation {
 public:
  Summation(Communicator comm, bool exact) : comm_(std::move(comm)), exact_(exact) {}

  /// Adds up to `sum_chunk` terms.
  void add(PartialSum& sum, const double* terms, int n) const;
  void add_products(PartialSum& sum, const double* a, const double* b, Local n) const;
  /// Adds the products of four arrays with one b, which reads memory faster.
  void add_products(PartialSum* sums, std::array<const double*, 4> a, const double* b,
                    Local n) const;

  /// Collective. Completes the sums in one reduction; `sums` is used up.
  void finish(std::span<PartialSum> sums, std::span<double> totals) const;

  template <std::size_t K>
  std::array<double, K> finish(std::array<PartialSum, K> sums) const {
    std::array<double, K> totals{};
    finish(sums, totals);
    return totals;
  }

  /// Collective.
  double dot(const double* a, const double* b, Local n) const;

  /// Collective. The 2-norm, without overflow or underflow.
  double norm(const double* a, Local n) const;

  /// Collective. Calls `body(i)` for i in [0, n), and sums the arrays of terms that it returns, all
  /// in one pass.
  template <class Body>
  auto over(Local n, const Body& body) const {
    constexpr std::size_t width = std::tuple_size_v<decltype(body(0))>;
    std::array<PartialSum, width> sums;
    alignas(64) std::array<std::array<double, sum_chunk>, width> terms;
    for (Local first = 0; first < n; first += sum_chunk) {
      const int length = std::min(sum_chunk, n - first);
      for_entries(length, [body, first, out = terms.data()](int i) MILPA_INLINE {
        const auto term = body(first + i);
        for (std::size_t k = 0; k < width; ++k) out[k][i] = term[k];
      });
      for (std::size_t k = 0; k < width; ++k) add(sums[k], terms[k].data(), length);
    }
    return finish(sums);
  }

 private:
  Communicator comm_;
  bool exact_;
};

/// Collective. The largest magnitude; infinite if a value is not finite.
double largest_magnitude(const Communicator& comm, const double* a, Local n);

}  // namespace milpa::detail
