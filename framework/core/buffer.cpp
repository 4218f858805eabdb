// The first touch of an ordinary page can cost fifty times that of the same bytes in a huge page,
// above all in a virtual machine. A setup that makes many arrays then spends most of its time in
// the kernel. So all but small arrays go into huge pages. Even a huge page costs several passes
// over it when first touched. So arrays share them, each in the smallest gap that holds it, and
// freed ones are kept, and moved to where a new array needs them.
#include <algorithm>
#include <map>
#include <mutex>
#include <set>

#include <sys/mman.h>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {
namespace {

constexpr std::size_t cache_line = 64;
constexpr std::size_t page = 4096;
constexpr std::size_t huge_page = std::size_t{2} << 20U;

#if defined(__SANITIZE_ADDRESS__) || !defined(MADV_HUGEPAGE)
constexpr std::size_t least_shared = ~std::size_t{0};  // the sanitizer must see every array
#else
constexpr std::size_t least_shared = 8 * page;
#endif

// It stands in the cache line before an array.
struct Header {
  char* start;
  std::size_t bytes;
  bool mapped;
};

std::size_t round_up(std::size_t bytes, std::size_t unit) {
  return (bytes + unit - 1) / unit * unit;
}

std::size_t bytes_to_boundary(const void* place, std::size_t unit) {
  return (unit - reinterpret_cast<std::uintptr_t>(place) % unit) % unit;
}

// Null if there is no room.
char* map_huge_pages(std::size_t bytes) {
  void* mapped =
      mmap(nullptr, bytes + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;
  const std::size_t skip = bytes_to_boundary(mapped, huge_page);
  char* start = static_cast<char*>(mapped) + skip;
  if (skip > 0) munmap(mapped, skip);
  munmap(start + bytes, huge_page - skip);
  advise_huge_pages(start, bytes);
  return start;
}

// The free stretches of the pages that have been mapped.
class Gaps {
 public:
  std::size_t bytes() const { return bytes_; }

  // Joins it to its neighbours.
  void add(char* start, std::size_t bytes) {
    if (bytes == 0) return;
    if (const auto next = by_place_.find(start + bytes); next != by_place_.end())
      bytes += remove(next->first);
    if (auto before = by_place_.lower_bound(start); before != by_place_.begin()) {
      if (--before; before->first + before->second == start) bytes += remove(start = before->first);
    }
    by_place_.emplace(start, bytes);
    by_size_.emplace(bytes, start);
    bytes_ += bytes;
  }

  // From the smallest gap that is large enough. Null if there is none.
  char* take(std::size_t bytes) {
    const auto gap = by_size_.lower_bound({bytes, nullptr});
    return gap == by_size_.end() ? nullptr : cut(gap->second, 0, bytes);
  }

  // A whole huge page, or null.
  char* take_huge_page() {
    for (auto gap = by_size_.lower_bound({huge_page, nullptr}); gap != by_size_.end(); ++gap) {
      const std::size_t skip = bytes_to_boundary(gap->second, huge_page);
      if (skip + huge_page <= gap->first) return cut(gap->second, skip, huge_page);
    }
    return nullptr;
  }

 private:
  std::size_t remove(char* start) {
    const std::size_t bytes = by_place_.extract(start).mapped();
    by_size_.erase({bytes, start});
    bytes_ -= bytes;
    return bytes;
  }
  char* cut(char* start, std::size_t skip, std::size_t bytes) {
    const std::size_t all = remove(start);
    add(start, skip);
    add(start + skip + bytes, all - skip - bytes);
    return start + skip;
  }

  std::map<char*, std::size_t> by_place_;
  std::set<std::pair<std::size_t, char*>> by_size_;
  std::size_t bytes_ = 0;
};

// It maps a new page only when no whole one is free.
class HugePages {
 public:
  char* take(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    used_ += bytes;
    if (char* start = gaps_.take(bytes)) return start;
    const std::size_t whole = round_up(bytes, huge_page);
    char* start = map_huge_pages(whole);
    if (start == nullptr) keep_at_most(0);  // under a limit on the address space
    if (start == nullptr && (start = map_huge_pages(whole)) == nullptr) {
      used_ -= bytes;
      throw std::bad_alloc();
    }
    if (used_ < most_with_moves) move_free_pages_to(start, whole);
    if (used_ >= most_with_moves) keep_at_most(0);
    gaps_.add(start + bytes, whole - bytes);
    return start;
  }

  void give_back(char* start, std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    used_ -= bytes;
    gaps_.add(start, bytes);
    keep_at_most(most_kept);
  }

  void release() {
    const std::lock_guard lock(mutex_);
    keep_at_most(0);
  }

 private:
  // What others could not get, such as the application itself.
  static constexpr std::size_t most_kept = std::size_t{768} << 20U;
  // Each page that is moved may become a mapping of its own, and a process can have 65,530.
  static constexpr std::size_t most_with_moves = std::size_t{32} << 30U;

  // Page by page, since a gap may span several mappings.
  void move_free_pages_to(char* start, std::size_t bytes) {
    for (char* to = start; to < start + bytes; to += huge_page) {
      char* from = gaps_.take_huge_page();
      if (from == nullptr) return;
#ifdef MREMAP_FIXED
      if (mremap(from, huge_page, huge_page, MREMAP_MAYMOVE | MREMAP_FIXED, to) != MAP_FAILED)
        continue;
#endif
      munmap(from, huge_page);
      constexpr int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
      if (mmap(to, huge_page, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED)
        throw std::bad_alloc();
      advise_huge_pages(to, huge_page);
    }
  }

  void keep_at_most(std::size_t bytes) {
    while (gaps_.bytes() > bytes) {
      char* free = gaps_.take_huge_page();
      if (free == nullptr) return;
      munmap(free, huge_page);
    }
  }

  std::mutex mutex_;
  Gaps gaps_;
  std::size_t used_ = 0;
};

// It is never destroyed, since a static object's arrays may be freed last of all.
HugePages& huge_pages() {
  static auto* const pages = new HugePages;
  return *pages;
}

}  // namespace

void release_kept_memory() { huge_pages().release(); }

void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes < huge_page) return;
  const std::size_t skip = bytes_to_boundary(memory, page);
  // Only a hint.
  madvise(static_cast<char*>(memory) + skip, (bytes - skip) / page * page, MADV_HUGEPAGE);
#endif
}

void* allocate(std::size_t bytes) {
  // Arrays that are read side by side should not all start in the same set of the cache.
  thread_local std::size_t arrays = 0;
  const std::size_t offset =
      bytes < least_shared ? cache_line : cache_line * (1 + 17 * ++arrays % 128);
  Header header{nullptr, bytes + offset, bytes >= least_shared};
  if (!header.mapped) {
    header.start = static_cast<char*>(::operator new(header.bytes, std::align_val_t{cache_line}));
  } else {
    header.start = huge_pages().take(header.bytes = round_up(header.bytes, page));
  }
  ::new (header.start + offset - cache_line) Header(header);
  return header.start + offset;
}

void release(void* memory) noexcept {
  if (memory == nullptr) return;
  const Header header = *reinterpret_cast<Header*>(static_cast<char*>(memory) - cache_line);
  if (!header.mapped) return ::operator delete(header.start, std::align_val_t{cache_line});
  huge_pages().give_back(header.start, header.bytes);
}

}  // namespace milpa::detail
