#pragma once

#include <cstdint>
#include <cstring>

#include <milpa/framework/core/simd_level.hpp>

// Kernels are written once, as lambdas over plain loops and eight-lane packs. `with_simd` inlines
// the lambda into one function for each instruction set, and calls the best that the processor has.
// Nothing outside those functions uses the wider instructions, so one binary runs on any processor.

#define MILPA_INLINE __attribute__((always_inline))

#if defined(__clang__)
#define MILPA_NO_ALIASING _Pragma("clang loop vectorize(assume_safety)")
#else
#define MILPA_NO_ALIASING _Pragma("GCC ivdep")
#endif

namespace milpa::detail {

inline constexpr int lanes = 8;

/// Asks for the cache line this far past an address, which may lie beyond its array.
MILPA_INLINE inline void fetch_ahead(const void* address, std::uintptr_t bytes) {
  __builtin_prefetch(
      reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(address) + bytes));
}

/// Eight values that arithmetic treats lane by lane.
template <class T>
struct Pack;

// GCC passes a vector that is wider than the registers through memory, so eight doubles are two
// vectors of 256 bits.
template <>
struct Pack<double> {
  // Clang lowers alignment only in a typedef.
  typedef double Half __attribute__((vector_size(32), aligned(8)));
  Half low, high;

  // GCC would copy the whole struct in pieces of 128 bits, and each later load of a half would then
  // stall.
  Pack() = default;
  MILPA_INLINE Pack(Half first, Half second) : low(first), high(second) {}
  MILPA_INLINE Pack(const Pack& other) : Pack(other.low, other.high) {}
  MILPA_INLINE Pack& operator=(const Pack& other) {
    low = other.low;
    high = other.high;
    return *this;
  }
  ~Pack() = default;

  MILPA_INLINE static Pack load(const double* values) {
    return {*reinterpret_cast<const Half*>(values), *reinterpret_cast<const Half*>(values + 4)};
  }
  /// Lane k is `value(k)`.
  template <class Value>
  MILPA_INLINE static Pack of(const Value& value) {
    return {Half{value(0), value(1), value(2), value(3)},
            Half{value(4), value(5), value(6), value(7)}};
  }
  MILPA_INLINE static Pack all(double x) { return {Half{x, x, x, x}, Half{x, x, x, x}}; }
  MILPA_INLINE double operator[](int lane) const {
    return reinterpret_cast<const double*>(this)[lane];
  }
  MILPA_INLINE void set(int lane, double value) { reinterpret_cast<double*>(this)[lane] = value; }
  MILPA_INLINE double sum() const {
    const Half pairs = low + high;
    return (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
  }
  MILPA_INLINE void store(double* values) const {
    *reinterpret_cast<Half*>(values) = low;
    *reinterpret_cast<Half*>(values + 4) = high;
  }
  MILPA_INLINE void operator+=(const Pack& other) {
    low += other.low;
    high += other.high;
  }
  MILPA_INLINE friend Pack operator+(const Pack& a, const Pack& b) {
    return {a.low + b.low, a.high + b.high};
  }
  MILPA_INLINE friend Pack operator-(const Pack& a, const Pack& b) {
    return {a.low - b.low, a.high - b.high};
  }
  MILPA_INLINE friend Pack operator*(const Pack& a, const Pack& b) {
    return {a.low * b.low, a.high * b.high};
  }
  MILPA_INLINE friend Pack operator/(const Pack& a, const Pack& b) {
    return {a.low / b.low, a.high / b.high};
  }
  MILPA_INLINE friend Pack operator*(double a, const Pack& b) { return {a * b.low, a * b.high}; }
};

template <>
struct Pack<float> {
  typedef float Whole __attribute__((vector_size(32), aligned(4)));
  Whole all;

  MILPA_INLINE static Pack load(const float* values) {
    return {*reinterpret_cast<const Whole*>(values)};
  }
  template <class Value>
  MILPA_INLINE static Pack of(const Value& value) {
    return {Whole{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)}};
  }
  MILPA_INLINE void store(float* values) const { *reinterpret_cast<Whole*>(values) = all; }
  MILPA_INLINE void operator+=(const Pack& other) { all += other.all; }
  MILPA_INLINE friend Pack operator*(const Pack& a, const Pack& b) { return {a.all * b.all}; }
};

#if defined(__x86_64__)
template <class Kernel>
__attribute__((target("avx512f,avx512vl,avx512dq,avx512bw,fma"), noinline, flatten)) auto on_avx512(
    Kernel kernel) {
  return kernel();
}
template <class Kernel>
__attribute__((target("avx2,fma"), noinline, flatten)) auto on_avx2(Kernel kernel) {
  return kernel();
}
#endif

template <class Kernel>
auto with_simd(const Kernel& kernel) {
#if defined(__x86_64__)
  const Simd level = simd();
  if (level == Simd::avx512) return on_avx512(kernel);
  if (level == Simd::avx2) return on_avx2(kernel);
#endif
  return kernel();
}

/// Calls `body(i)` for i in [begin, end), vectorized. Different i must be independent.
template <class Body>
void for_entries(int begin, int end, const Body& body) {
  with_simd([begin, end, &body]() MILPA_INLINE {
    const Body local = body;  // a copy, which no store can alias
    MILPA_NO_ALIASING
    for (int i = begin; i < end; ++i) local(i);
  });
}

template <class Body>
void for_entries(int n, const Body& body) {
  for_entries(0, n, body);
}

}  // namespace milpa::detail
