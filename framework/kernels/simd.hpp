#pragma once

#include <cstring>

// Kernels are written once, as lambdas over plain loops and eight-lane packs. `with_simd` inlines the lambda into one
// function for each instruction set, and calls the best that the processor has. Nothing outside those functions uses
// the wider instructions, so one binary runs on any processor.

#define MILPA_INLINE __attribute__((always_inline))

#if defined(__clang__)
#define MILPA_NO_ALIASING _Pragma("clang loop vectorize(assume_safety)")
#else
#define MILPA_NO_ALIASING _Pragma("GCC ivdep")
#endif

namespace milpa::detail {

enum class Simd { portable, avx2, avx512 };

Simd simd();

inline constexpr int lanes = 8;

template <class T>
struct PackOf;
template <>
struct PackOf<double> {
  using Type = double __attribute__((vector_size(64), aligned(8)));
};
template <>
struct PackOf<float> {
  using Type = float __attribute__((vector_size(32), aligned(4)));
};

/// Eight values that arithmetic treats lane by lane.
template <class T>
struct Pack {
  typename PackOf<T>::Type v;

  MILPA_INLINE static Pack load(const T* values) {
    Pack pack;
    std::memcpy(&pack.v, values, sizeof pack.v);
    return pack;
  }
  MILPA_INLINE static Pack all(T x) { return {typename PackOf<T>::Type{x, x, x, x, x, x, x, x}}; }
  MILPA_INLINE T operator[](int lane) const { return v[lane]; }
  MILPA_INLINE void set(int lane, T value) { v[lane] = value; }
  MILPA_INLINE T sum() const { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }
  MILPA_INLINE void operator+=(const Pack& other) { v += other.v; }
  MILPA_INLINE friend Pack operator+(const Pack& a, const Pack& b) { return {a.v + b.v}; }
  MILPA_INLINE friend Pack operator-(const Pack& a, const Pack& b) { return {a.v - b.v}; }
  MILPA_INLINE friend Pack operator*(const Pack& a, const Pack& b) { return {a.v * b.v}; }
  MILPA_INLINE friend Pack operator/(const Pack& a, const Pack& b) { return {a.v / b.v}; }
  MILPA_INLINE friend Pack operator*(T a, const Pack& b) { return {a * b.v}; }
};

#if defined(__x86_64__)
template <class Kernel>
__attribute__((target("avx512f,avx512vl,avx512dq,avx512bw,fma"), flatten)) auto on_avx512(Kernel kernel) {
  return kernel();
}
template <class Kernel>
__attribute__((target("avx2,fma"), flatten)) auto on_avx2(Kernel kernel) {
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
