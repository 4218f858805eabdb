// The first touch of an ordinary page can cost fifty times that of the same bytes in a huge page,
// above all in a virtual machine. A setup that makes many arrays then spends most of its time in
// the kernel. So arrays go into huge pages: a large one gets its own, and those of middle size
// share some, which are kept for the next array of that size. Even a huge page costs several passes
// over it when first touched, so freed ones are kept too, and moved to where a new array needs
// them.
#include <algorithm>
#include <array>
#include <bit>
#include <map>
#include <mutex>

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
constexpr std::size_t most_shared = huge_page / 4;

// It stands in the cache line before an array.
struct Header {
  char* start;
  std::size_t bytes;
  bool mapped;
};

std::size_t round_up(std::size_t bytes, std::size_t unit) {
  return (bytes + unit - 1) / unit * unit;
}

// Null if there is no room.
char* map_huge_pages(std::size_t bytes) {
  void* mapped =
      mmap(nullptr, bytes + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;
  const std::size_t skip =
      (huge_page - reinterpret_cast<std::uintptr_t>(mapped) % huge_page) % huge_page;
  char* start = static_cast<char*>(mapped) + skip;
  if (skip > 0) munmap(mapped, skip);
  munmap(start + bytes, huge_page - skip);
  advise_huge_pages(start, bytes);
  return start;
}

// Runs of huge pages. Those that are kept, together with those in use, never exceed the most that
// were in use at once.
class PageRuns {
 public:
  char* take(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    auto best = kept_.end();
    for (auto run = kept_.begin(); run != kept_.end(); ++run) {
      if (run->second >= bytes && (best == kept_.end() || run->second < best->second)) best = run;
    }
    char* start = nullptr;
    if (best != kept_.end()) {
      start = best->first;
      if (best->second > bytes) kept_.emplace(start + bytes, best->second - bytes);
      kept_.erase(best);
      kept_bytes_ -= bytes;
    } else {
      start = map_huge_pages(bytes);
      if (start == nullptr) keep_at_most(0);  // under a limit on the address space
      if (start == nullptr && (start = map_huge_pages(bytes)) == nullptr) throw std::bad_alloc();
      move_kept_to(start, bytes);
      keep_at_most(peak_ - std::min(peak_, used_ + bytes));
    }
    peak_ = std::max(peak_, used_ += bytes);
    return start;
  }

  void give_back(char* start, std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    used_ -= bytes;
    kept_bytes_ += bytes;
    auto run = kept_.emplace(start, bytes).first;
    if (run != kept_.begin() && std::prev(run)->first + std::prev(run)->second == start) --run;
    for (auto next = std::next(run);
         next != kept_.end() && run->first + run->second == next->first;) {
      run->second += next->second;
      next = kept_.erase(next);
    }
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

  // Page by page, since a run may span several mappings.
  void move_kept_to([[maybe_unused]] char* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MREMAP_FIXED
    for (char* to = start; to < start + bytes && !kept_.empty() && peak_ < most_with_moves;
         to += huge_page) {
      const auto [from, length] = *kept_.begin();
      if (mremap(from, huge_page, huge_page, MREMAP_MAYMOVE | MREMAP_FIXED, to) == MAP_FAILED) {
        constexpr int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
        if (mmap(to, huge_page, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED)
          throw std::bad_alloc();
        return;
      }
      kept_.erase(kept_.begin());
      if (length > huge_page) kept_.emplace(from + huge_page, length - huge_page);
      kept_bytes_ -= huge_page;
    }
#endif
  }

  void keep_at_most(std::size_t bytes) {
    while (kept_bytes_ > bytes) {
      const auto run =
          std::ranges::min_element(kept_, {}, [](const auto& entry) { return entry.second; });
      const std::size_t cut = std::min(run->second, kept_bytes_ - bytes);
      run->second -= cut;
      munmap(run->first + run->second, cut);
      kept_bytes_ -= cut;
      if (run->second == 0) kept_.erase(run);
    }
  }

  std::mutex mutex_;
  std::map<char*, std::size_t> kept_;
  std::size_t used_ = 0, kept_bytes_ = 0, peak_ = 0;
};

// It is never destroyed, since a static object's arrays may be freed last of all.
PageRuns& page_runs() {
  static auto* const runs = new PageRuns;
  return *runs;
}

// Pieces whose size is a power of two.
class SharedPages {
 public:
  char* take(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    char*& first = free_[std::bit_width(bytes)];
    if (first != nullptr) return std::exchange(first, *reinterpret_cast<char**>(first));
    if (left_ < bytes) next_ = page_runs().take(left_ = huge_page);
    left_ -= bytes;
    return std::exchange(next_, next_ + bytes);
  }
  void give_back(char* piece, std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    *reinterpret_cast<char**>(piece) = std::exchange(free_[std::bit_width(bytes)], piece);
  }

 private:
  std::mutex mutex_;
  std::array<char*, 64> free_{};  // each piece holds the address of the next
  char* next_ = nullptr;
  std::size_t left_ = 0;
};

constinit SharedPages shared_pages;

}  // namespace

void release_kept_memory() { page_runs().release(); }

void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes < huge_page) return;
  const std::size_t skip = (page - reinterpret_cast<std::uintptr_t>(memory) % page) % page;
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
  } else if (header.bytes <= most_shared) {
    header.start = shared_pages.take(header.bytes = std::bit_ceil(header.bytes));
  } else {
    header.start = page_runs().take(header.bytes = round_up(header.bytes, huge_page));
  }
  ::new (header.start + offset - cache_line) Header(header);
  return header.start + offset;
}

void release(void* memory) noexcept {
  if (memory == nullptr) return;
  const Header header = *reinterpret_cast<Header*>(static_cast<char*>(memory) - cache_line);
  if (!header.mapped) return ::operator delete(header.start, std::align_val_t{cache_line});
  if (header.bytes <= most_shared) return shared_pages.give_back(header.start, header.bytes);
  page_runs().give_back(header.start, header.bytes);
}

}  // namespace milpa::detail
