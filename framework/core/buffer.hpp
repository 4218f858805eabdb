#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>
#include <vector>

#include <milpa/framework/types.hpp>

namespace milpa::detail {

void* allocate(std::size_t bytes);
void release(void* memory) noexcept;

/// Hands freed arrays back to the system, which would else be kept for later ones.
void release_kept_memory();

/// Asks for huge pages under a range that has not been touched yet, which makes its first touch
/// much cheaper.
void advise_huge_pages(void* memory, std::size_t bytes);

/// Aligns to cache lines, asks for huge pages, and leaves plain values uninitialized unless given
/// one.
template <class T>
struct LargeAllocator {
  using value_type = T;
  LargeAllocator() = default;
  template <class U>
  explicit LargeAllocator(const LargeAllocator<U>& /*other*/) {}
  T* allocate(std::size_t n) { return static_cast<T*>(detail::allocate(n * sizeof(T))); }
  void deallocate(T* memory, std::size_t /*n*/) noexcept { release(memory); }
  template <class U, class... Args>
  void construct(U* place, Args&&... args) {
    if constexpr (sizeof...(Args) == 0) {
      ::new (place) U;
    } else {
      ::new (place) U(std::forward<Args>(args)...);
    }
  }
  bool operator==(const LargeAllocator&) const = default;
};

/// The array for anything of the size of a mesh or a matrix. `Buffer<T>(n)` is not zeroed.
template <class T>
using Buffer = std::vector<T, LargeAllocator<T>>;

template <class T>
void reserve_large(std::vector<T>& array, std::size_t n) {
  if (n <= array.capacity()) return;
  array.reserve(n > 2 * array.size() ? n : 2 * array.size());
  advise_huge_pages(array.data(), array.capacity() * sizeof(T));
}

/// Frees a container's memory.
template <class Container>
void discard(Container& container) {
  container = Container();
}

/// The size of something that one rank holds.
template <class Container>
constexpr Local count(const Container& container) {
  return static_cast<Local>(container.size());
}

/// A bijection that scatters the bits of its argument (the finalizer of SplitMix64).
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31U);
}

/// A fixed pseudo-random number in [-1, 1) for each key.
constexpr double noise(std::uint64_t key) {
  return static_cast<double>(scramble(key + 0x9e3779b97f4a7c15U) >> 11U) * 0x1p-52 - 1;
}

}  // namespace milpa::detail
