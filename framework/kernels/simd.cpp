#include <algorithm>
#include <array>
#include <cstdlib>

#include <milpa/framework/run.hpp>
#include <milpa/framework/simd.hpp>
#include <milpa/framework/text.hpp>

namespace milpa {
namespace {

using detail::Simd;

constexpr std::array<std::string_view, 3> names{"portable", "avx2", "avx512"};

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
  const auto* found = std::ranges::find(names, detail::lower(wish));
  if (found == names.end()) detail::fail("MILPA_SIMD is '{}'; use avx512, avx2 or portable", wish);
  return std::min(best_supported(), static_cast<Simd>(found - names.begin()));
}

}  // namespace

Simd detail::simd() {
  static const Simd level = choose();
  return level;
}

std::string_view simd_level() { return names[static_cast<int>(detail::simd())]; }

}  // namespace milpa
