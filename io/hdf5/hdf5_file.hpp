#pragma once

#include <map>
#include <memory>
#include <span>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/parallel/slab_stream.hpp>
#include <milpa/io/files.hpp>
#include <milpa/io/hdf5/page_writer.hpp>

// Milpa's HDF5 files hold only contiguous arrays of doubles, 64-bit integers and bytes. Each rank
// writes and reads one slab of each, and each has a checksum that no choice of slabs affects.

namespace milpa::detail {

enum class Number { real, integer, byte };

template <class T>
inline constexpr Number number_of =
    std::is_same_v<T, double> ? Number::real : (sizeof(T) == 8 ? Number::integer : Number::byte);

/// The part of a checksum that comes from the elements from place `first` on. Parts add up modulo
/// 2^64.
std::uint64_t checksum(const void* data, Index n, Number type, Index first);

/// Collective. The sum of all ranks' parts.
std::uint64_t total_checksum(const Communicator& comm, std::uint64_t part);

/// Writes one rank's slab of an array, a piece at a time, and sums its part of the checksum.
class SlabSink {
 public:
  /// The array starts at this byte of the file.
  SlabSink(PageWriter& file, Index start) : file_(file), start_(start) {}

  /// The next piece starts at this element.
  SlabSink& from(Index first) { return next_ = first, *this; }
  template <class T>
  void operator()(std::span<T> piece) {
    constexpr Number type = number_of<std::remove_const_t<T>>;
    checksum_ += detail::checksum(piece.data(), std::ssize(piece), type, next_);
    file_.write(start_ + next_ * Index{sizeof(T)}, piece);
    next_ += std::ssize(piece);
  }
  std::uint64_t checksum() const { return checksum_; }

 private:
  PageWriter& file_;
  Index start_, next_ = 0;
  std::uint64_t checksum_ = 0;
};

/// Lists arrays, and then writes them as one file. Members are collective.
class Hdf5Writer {
 public:
  struct Array {
    std::string name;
    Number type;
    int width;
    Index total;                           // elements
    std::function<void(SlabSink&)> write;  // collective; empty for an array that is left unwritten
    std::uint64_t checksum = 0;
  };

  explicit Hdf5Writer(Communicator comm) : comm_(std::move(comm)) {}

  /// An array whose values are made only as it is written.
  void add(Array array);
  /// An array of rows of `width` numbers, made of the ranks' slabs in order. Returns its number of
  /// rows.
  template <class T>
  Index add(const std::string& name, std::vector<T> slab, int width = 1) {
    const Index first = comm_.sum_before(std::ssize(slab));
    const Index total = comm_.sum(std::ssize(slab));
    add({name, number_of<T>, width, total, [first, values = std::move(slab)](SlabSink& sink) {
           sink.from(first)(std::span(values));
         }});
    return total / width;
  }
  /// An array of the words of a stream's items, which `fill(item, words)` gives as it is written.
  template <class T, class Fill>
  void add(const std::string& name, const std::shared_ptr<const SlabStream>& items,
           const SlabStream::Sizes& sizes, const Fill& fill, int width = 1) {
    const SlabStream::Extent extent = items->extent(sizes);
    add({name, number_of<T>, width, extent.total,
         [=](SlabSink& sink) { items->pass<T>(sizes, fill, std::ref(sink.from(extent.first))); }});
  }
  /// Rank 0's text, as bytes.
  void add_text(const std::string& name, const std::string& text) {
    add(name,
        comm_.rank() == 0 ? std::vector<char>(text.begin(), text.end()) : std::vector<char>{});
  }
  /// An array that is left unwritten, of which `needed` elements will soon be written.
  void reserve(const std::string& name, Number type, Index size, Index needed);
  /// An integer attribute of the root.
  void set_attribute(const std::string& name, Index value) { attributes_[name] = value; }

  /// Where in the file each array starts.
  using Offsets = std::map<std::string, Index>;

  /// Writes in parallel, lets `complete` write more on all ranks, and only then replaces `path`.
  void commit(const Path& path,
              const std::function<void(PageWriter&, const Offsets&)>& complete = {});

 private:
  void write_structure(PageWriter& file, const std::vector<Index>& starts) const;

  Communicator comm_;
  std::vector<Array> arrays_;
  std::map<std::string, Index> attributes_;
  Index bytes_ = 0;
};

/// Reads such a file. Each rank opens it by itself, without a lock. Members are collective, and any
/// failure is an InputError that names the file.
class Hdf5Reader {
 public:
  Hdf5Reader(const Communicator& comm, const Path& path);

  const Communicator& comm() const { return comm_; }
  const Path& path() const { return path_; }
  bool has(const std::string& name) const;
  /// An integer attribute of the root, or -1.
  Index attribute(const std::string& name) const;
  /// The number of elements.
  Index size(const std::string& name) const;

  /// Elements of an array, unchecked.
  template <class T>
  std::vector<T> read(const std::string& name, Index first, Index n) const {
    std::vector<T> values;
    read(name, first, n, number_of<T>, [&]() -> void* {
      reserve_large(values, n);
      values.resize(n);
      return values.data();
    });
    return values;
  }
  /// This rank's slab of an array, where the ranks' slabs make up all of it, after checking its
  /// checksum.
  template <class T>
  std::vector<T> slab(const std::string& name, Index first, Index n) const {
    std::vector<T> values = read<T>(name, first, n);
    verify(name, comm_.sum(n) == size(name) &&
                     total_checksum(comm_, checksum(values.data(), n, number_of<T>, first)) ==
                         stored_checksum(name));
    return values;
  }
  std::string text(const std::string& name) const;

  /// This rank's share of n rows: the first, and how many.
  std::pair<Index, Index> share(Index n) const {
    const Index width = n / comm_.size() + 1;
    const Index first = std::min(n, width * comm_.rank());
    return {first, std::min(width, n - first)};
  }
  /// The rank whose share has this row.
  int holder(Index row, Index n) const { return static_cast<int>(row / (n / comm_.size() + 1)); }

  /// Throws on all ranks, unless `intact` holds on all.
  void verify(const std::string& name, bool intact) const;

 private:
  void read(const std::string& name, Index first, Index n, Number type,
            const std::function<void*()>& room) const;
  std::uint64_t stored_checksum(const std::string& name) const;
  [[noreturn]] void corrupt(const std::string& name) const;

  Communicator comm_;
  Path path_;
  Index file_bytes_ = 0;
  std::shared_ptr<const Index> file_;
};

}  // namespace milpa::detail
