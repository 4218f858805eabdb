#include <numeric>
#include <utility>

#include <fcntl.h>

#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa::detail {
namespace {

constexpr Index piece_bytes = Index{1} << 18;  // stays in the cache while it is parsed
constexpr Index glance_bytes = 4096;

}  // namespace

SharedFile::SharedFile(const Communicator& comm, const Path& path)
    : comm_(comm), name_(path.string()) {
  Index changed = 0;
  comm.together([&] {
    std::error_code error;
    if (!std::filesystem::is_regular_file(path, error)) fail("{}: this is no regular file", name_);
    file_.emplace(path, O_RDONLY, path);
    size_ = static_cast<Index>(std::filesystem::file_size(path, error));
    changed = std::filesystem::last_write_time(path, error).time_since_epoch().count();
  });
  for (const Index fact : {size_, changed}) {
    if (const Index least = comm.min(fact); least != comm.max(fact))
      fail("{}: the ranks see different files", name_);
  }
}

Scanner SharedFile::part(Index begin, Index end) const {
  if (begin > end || end > size_) fail("{}: the file is cut off", name_);
  return {name_, file_.value().read(begin, end - begin)};
}

Index SharedFile::find(std::string_view text, Index begin, Index end) const {
  for (Index step = glance_bytes; begin < end;
       begin += std::exchange(step, std::min(2 * step, piece_bytes))) {
    const std::size_t found = file_.value().read(begin, step + std::ssize(text)).find(text);
    if (found != std::string::npos) return std::min(begin + static_cast<Index>(found), end);
  }
  return end;
}

Index SharedFile::lines_in(Index begin, Index end) const {
  Index lines = 0;
  for_pieces(begin, end, 1,
             [&](Scanner& piece) { lines += std::ranges::count(piece.text(), '\n'); });
  return lines;
}

void SharedFile::index_lines() {
  constexpr Index chunks_of_a_rank = 256;
  chunk_ = std::max(16 * glance_bytes, size_ / (chunks_of_a_rank * comm_.size()));
  const Slabs chunks = Slabs::even(comm_, size_ / chunk_ + 1);
  lines_before_.assign(chunks.total() + 1, 0);
  comm_.together([&] {
    for (Index k = chunks.first(); k < chunks.end(); ++k)
      lines_before_[k + 1] = lines_in(k * chunk_, std::min((k + 1) * chunk_, size_));
  });
  comm_.reduce(std::span(lines_before_), MPI_SUM);
  std::partial_sum(lines_before_.begin(), lines_before_.end(), lines_before_.begin());
}

Index SharedFile::after_lines(Index offset, Index n) const {
  constexpr Index few = 1000;
  if (n > few) {
    const Index line =
        lines_before_[offset / chunk_] + lines_in(offset / chunk_ * chunk_, offset) + n;
    const Index chunk = std::ranges::lower_bound(lines_before_, line) - lines_before_.begin() - 1;
    offset = chunk * chunk_;
    n = line - lines_before_[chunk];
  }
  while (n > 0) {
    const std::string text = file_.value().read(offset, glance_bytes);
    if (text.empty()) fail("{}: the file is cut off", name_);
    for (auto c = text.begin(); c != text.end() && n > 0; ++c, ++offset) n -= *c == '\n' ? 1 : 0;
  }
  return offset;
}

void SharedFile::for_pieces(Index begin, Index end, Index record,
                            const std::function<void(Scanner&)>& read) const {
  while (begin < end) {
    const Index stop = std::min(
        record > 0 ? begin + (piece_bytes / record + 1) * record : next_line(begin + piece_bytes),
        end);
    Scanner piece = part(std::exchange(begin, stop), stop);
    read(piece);
  }
}

}  // namespace milpa::detail
