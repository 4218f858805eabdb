#pragma once

#include <cstdint>

namespace milpa {

/// A global index, or a count that may pass 2^31.
using Index = std::int64_t;

/// An index or a count within one rank.
using Local = std::int32_t;

}  // namespace milpa
