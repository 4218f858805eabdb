#include <algorithm>
#include <cstdlib>

#include <milpa/framework/core/simd_level.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::Simd;
using detail::simd_names;

Simd best_supported() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Simd::portable;
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
  return avx512 ? Simd::avx512 : Simd::avx2;
#else
  return Simd::portable;
#endif
}

Simd choose() {
  const char* wish = std::getenv("MILPA_SIMD");
  if (wish == nullptr || *wish == '\0') return best_supported();
  const auto* found = std::ranges::find(simd_names, detail::lower(wish));
  if (found == simd_names.end())
    detail::fail("MILPA_SIMD is '{}'; use avx512, avx2 or portable", wish);
  return std::min(best_supported(), static_cast<Simd>(found - simd_names.begin()));
}

}  // namespace

Simd detail::simd() {
  static const Simd level = choose();
  return level;
}

}  // namespace milpa
