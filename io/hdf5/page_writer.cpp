#include <cstring>

#include <fcntl.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>
#include <milpa/io/hdf5/page_writer.hpp>

namespace milpa::detail {
namespace {

std::uint64_t checksum_of(std::string_view bytes) {
  const Index words = std::ssize(bytes) / 8;
  return checksum(bytes.data(), words, Number::integer, 0) +
         checksum(bytes.data() + 8 * words, std::ssize(bytes) % 8, Number::byte, words);
}

}  // namespace

void PageWriter::put(Index offset, std::string_view bytes) {
  constexpr std::size_t most = 4 * page;  // so that reading back needs little memory
  if (failure_ || bytes.empty()) return;
  try {
    if (!file_) file_.emplace(path_, O_WRONLY, shown_);
    file_->write(bytes, offset);
    file_->start_sync(offset, std::ssize(bytes));
  } catch (const FileError&) {
    failure_ = std::current_exception();
  }
  for (std::size_t done = 0; done < bytes.size(); done += most) {
    const std::string_view part = bytes.substr(done, most);
    written_.push_back({offset + static_cast<Index>(done), std::ssize(part), checksum_of(part)});
  }
}

void PageWriter::write(Index offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const Index whole_pages = offset % page == 0 ? std::ssize(bytes) / page * page : 0;
    const std::string_view part =
        bytes.substr(0, whole_pages > 0 ? whole_pages : page - offset % page);
    const Index end = offset + std::ssize(part);
    if (whole_pages > 0) {
      put(offset, part);
    } else {
      auto before = offset % page == 0 ? decltype(pieces_)::node_type{} : pieces_.extract(offset);
      std::string piece =
          before.empty() ? std::string(part) : std::move(before.mapped().append(part));
      if (std::ssize(piece) == page) {
        put(end - page, piece);
      } else {
        pieces_[end] = std::move(piece);
      }
    }
    offset = end;
    bytes.remove_prefix(part.size());
  }
}

void PageWriter::read_back() const {
  if (written_.empty()) return;
  const FileHandle file(path_, O_RDONLY, shown_);
  file.forget_cache();
  for (const auto& [offset, size, sum] : written_) {
    if (checksum_of(file.read(offset, size)) != sum)
      fail<FileError>(
          "cannot write '{}': bytes that were written at {} read back otherwise; the file system "
          "loses data",
          shown_.string(), offset);
  }
}

void PageWriter::finish() {
  Mail<char> outgoing;  // each piece after its offset and its length
  for (const auto& [end, piece] : pieces_) {
    const std::array<Index, 2> head{end - std::ssize(piece), std::ssize(piece)};
    std::vector<char>& mail = outgoing[static_cast<int>(head[0] / page % comm_.size())];
    mail.insert(mail.end(), reinterpret_cast<const char*>(head.data()),
                reinterpret_cast<const char*>(head.data() + 2));
    mail.insert(mail.end(), piece.begin(), piece.end());
  }
  pieces_.clear();
  for (const auto& [rank, mail] : comm_.exchange(std::move(outgoing))) {
    for (const char* next = mail.data(); next != mail.data() + mail.size();) {
      std::array<Index, 2> head{};
      std::memcpy(head.data(), next, sizeof head);
      put(head[0], {next + sizeof head, static_cast<std::size_t>(head[1])});
      next += sizeof head + head[1];
    }
  }
  comm_.together([&] {
    if (failure_) std::rethrow_exception(failure_);
    if (file_) file_->sync_and_close();
  });
  file_.reset();
  comm_.together([&] { read_back(); });
  written_.clear();
}

}  // namespace milpa::detail
