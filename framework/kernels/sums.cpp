// Inner products and norms. The exact sums, which `PartialSum` describes, follow Demmel and Nguyen
// (IEEE Trans.
// Comput. 64, 2015).
#include <bit>
#include <cmath>
#include <limits>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

constexpr int bin_bits = 32;
constexpr Index lowest_bin = -31;  // keeps the scale factor of a bin finite
constexpr double infinity = std::numeric_limits<double>::infinity();

// Adding 1.5 * 2^52 rounds to an integer, which can then be read from the low bits.
constexpr double magic = 0x1.8p52;

using Doubles = Pack<double>;

// Magnitudes order like their bit patterns, with NaN above infinity; and integer maxima vectorize.
double largest_of(const double* a, Local n) {
  const Index bits = with_simd([=]() MILPA_INLINE {
    Index largest = 0;
    for (Local i = 0; i < n; ++i)
      largest = std::max(largest, std::bit_cast<Index>(a[i]) & std::numeric_limits<Index>::max());
    return largest;
  });
  return std::bit_cast<double>(std::min(bits, std::bit_cast<Index>(infinity)));
}

void merge(PartialSum& sum, PartialSum other) {
  sum.plain = other.plain = sum.plain + other.plain;
  if (other.top_bin > sum.top_bin) std::swap(sum, other);
  const Index shift = sum.top_bin - other.top_bin;
  for (Index k = shift; k < 3; ++k) sum.bins[k] += other.bins[k - shift];
}

void add_exactly(PartialSum& sum, const double* terms, int n) {
  const double largest = largest_of(terms, n);
  if (largest == 0) return;
  if (largest == infinity) {
    sum.plain = std::numeric_limits<double>::quiet_NaN();
    return;
  }
  // In units of the top bin every term is below 2^31, so it would round to zero in any higher bin.
  PartialSum part;
  part.top_bin =
      std::max(lowest_bin, (std::ilogb(largest) + 1 + Index{40} * bin_bits) / bin_bits - 40);
  const double scale = std::ldexp(1.0, static_cast<int>(-bin_bits * part.top_bin));
  part.bins = with_simd([=]() MILPA_INLINE {
    Index high = 0;
    Index middle = 0;
    Index low = 0;
    for (int i = 0; i < n; ++i) {
      double rest = terms[i] * scale;
      const auto take = [&rest]() MILPA_INLINE {
        const double rounded = rest + magic;
        rest = (rest - (rounded - magic)) * 0x1p32;
        return std::bit_cast<Index>(rounded) - std::bit_cast<Index>(magic);
      };
      high += take();
      middle += take();
      low += take();
    }
    return std::array{high, middle, low};
  });
  merge(sum, part);
}

template <class Term, class Terms>
double add_plainly(Local n, const Term& term, const Terms& terms) {
  return with_simd([&]() MILPA_INLINE {
    std::array<Doubles, 4> partial{};
    Local i = 0;
    for (; i + 4 * lanes <= n; i += 4 * lanes) {
      for (int k = 0; k < 4; ++k) partial[k] += terms(i + k * lanes);
    }
    double rest = 0;
    for (; i < n; ++i) rest += term(i);
    return ((partial[0] + partial[1]) + (partial[2] + partial[3])).sum() + rest;
  });
}

// The signature is MPI's.
void merge_all(void* from, void* into, int* n, MPI_Datatype* /*type*/) {
  for (int k = 0; k < *n; ++k)
    merge(static_cast<PartialSum*>(into)[k], static_cast<PartialSum*>(from)[k]);
}

struct Merging {
  MPI_Datatype type;
  MPI_Op op;
};

Merging make_merging() {
  static Merging made;
  MPI_Type_contiguous(sizeof(PartialSum) / sizeof(Index), MPI_INT64_T, &made.type);
  MPI_Type_commit(&made.type);
  MPI_Op_create(merge_all, 1, &made.op);
  at_finalize([] {
    MPI_Op_free(&made.op);
    MPI_Type_free(&made.type);
  });
  return made;
}

}  // namespace

void Summation::add(PartialSum& sum, const double* terms, int n) const {
  if (exact_) return add_exactly(sum, terms, n);
  sum.plain += add_plainly(
      n, [=](Local i) MILPA_INLINE { return terms[i]; },
      [=](Local i) MILPA_INLINE { return Doubles::load(terms + i); });
}

void Summation::add_products(PartialSum& sum, const double* a, const double* b, Local n) const {
  if (!exact_) {
    sum.plain += add_plainly(
        n, [=](Local i) MILPA_INLINE { return a[i] * b[i]; },
        [=](Local i) MILPA_INLINE { return Doubles::load(a + i) * Doubles::load(b + i); });
    return;
  }
  alignas(64) std::array<double, sum_chunk> terms;
  for (Local first = 0; first < n; first += sum_chunk) {
    const int length = std::min(sum_chunk, n - first);
    for_entries(length, [out = terms.data(), x = a + first, y = b + first](int i) {
      out[i] = x[i] * y[i];
    });
    add_exactly(sum, terms.data(), length);
  }
}

void Summation::add_products(PartialSum* sums, std::array<const double*, 4> a, const double* b,
                             Local n) const {
  const Local whole = exact_ ? 0 : n / lanes * lanes;
  with_simd([=]() MILPA_INLINE {
    std::array<Doubles, 4> partial{};
    for (Local i = 0; i < whole; i += lanes) {
      for (int k = 0; k < 4; ++k) {
        fetch_ahead(a[k] + i, 512);
        partial[k] += Doubles::load(a[k] + i) * Doubles::load(b + i);
      }
    }
    for (int k = 0; k < 4; ++k) sums[k].plain += partial[k].sum();
  });
  for (int k = 0; k < 4 && whole < n; ++k)
    add_products(sums[k], a[k] + whole, b + whole, n - whole);
}

void Summation::finish(std::span<PartialSum> sums, std::span<double> totals) const {
  if (!exact_) {
    for (std::size_t k = 0; k < sums.size(); ++k) totals[k] = sums[k].plain;
    return comm_.reduce(totals.first(sums.size()), MPI_SUM);
  }
  static const Merging merging = make_merging();
  Channel& channel = Channel::of(comm_);
  channel.count_collective();
  roll_call(channel, {Intent::Kind::reduce, sums.size(), merging.type, merging.op}, sums.data());
  for (std::size_t k = 0; k < sums.size(); ++k) {
    __extension__ using Wide = __int128;
    Wide whole = 0;
    for (const Index bin : sums[k].bins) whole = whole * (Wide{1} << bin_bits) + bin;
    totals[k] = sums[k].plain + std::ldexp(static_cast<double>(whole),
                                           static_cast<int>(bin_bits * (sums[k].top_bin - 2)));
  }
}

double Summation::dot(const double* a, const double* b, Local n) const {
  std::array<PartialSum, 1> sum;
  add_products(sum[0], a, b, n);
  return finish(sum)[0];
}

double Summation::norm(const double* a, Local n) const {
  const double square = dot(a, a, n);
  if (square > 1e-250 && square < infinity) return std::sqrt(square);
  const double largest = largest_magnitude(comm_, a, n);
  if (largest == 0 || largest == infinity) return square;
  const int exponent = std::max(std::ilogb(largest), -1000);
  const double scale = std::ldexp(1.0, -exponent);
  const auto [scaled] =
      over(n, [=](Local i) { return std::array{(scale * a[i]) * (scale * a[i])}; });
  return std::ldexp(std::sqrt(scaled), exponent);
}

double largest_magnitude(const Communicator& comm, const double* a, Local n) {
  return comm.max(largest_of(a, n));
}

}  // namespace milpa::detail
