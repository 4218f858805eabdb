#pragma once

#include <cstdint>
#include <functional>

#include <stdlib.h>  // with <cstdlib> alone, a plain abs(0.5) would call C's abs(int), and be 0

namespace milpa {

/// A global index, or a count that may pass 2^31.
using Index = std::int64_t;

/// An index or a count within one rank.
using Local = std::int32_t;

/// An argument that is kept by reference, and so cannot be a temporary.
template <class T>
using Kept = std::reference_wrapper<const T>;

}  // namespace milpa
