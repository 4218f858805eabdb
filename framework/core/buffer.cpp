#include <sys/mman.h>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {
namespace {

constexpr std::align_val_t cache_line{64};
constexpr std::size_t page = 4096;
constexpr std::size_t huge_page = std::size_t{2} << 20U;

}  // namespace

void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes < huge_page) return;
  const std::size_t skip = (page - reinterpret_cast<std::uintptr_t>(memory) % page) % page;
  madvise(static_cast<char*>(memory) + skip, (bytes - skip) / page * page, MADV_HUGEPAGE);  // only a hint
#endif
}

void* allocate(std::size_t bytes) {
  void* memory = ::operator new(bytes, cache_line);
  advise_huge_pages(memory, bytes);
  return memory;
}

void release(void* memory) noexcept { ::operator delete(memory, cache_line); }

}  // namespace milpa::detail
