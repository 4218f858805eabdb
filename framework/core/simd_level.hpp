#pragma once

#include <array>
#include <string_view>

namespace milpa::detail {

enum class Simd { portable, avx2, avx512 };
inline constexpr std::array<std::string_view, 3> simd_names{"portable", "avx2", "avx512"};

/// The best level that the processor has, or the lower one that MILPA_SIMD asks for.
Simd simd();

}  // namespace milpa::detail
