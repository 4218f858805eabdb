// The checksum of an array is the sum, modulo 2^64, of scramble(bits_i + c (i + 1)), where c is
// 2^64 over the golden ratio. Each term depends on its place, but the sum does not depend on how
// the ranks share the array.
#include <cstring>
#include <optional>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/io/hdf5/hdf5_handle.hpp>
#include <milpa/io/hdf5/hdf5_layout.hpp>

namespace milpa::detail {

std::uint64_t checksum(const void* data, Index n, Number type, Index first) {
  return with_simd([=]() MILPA_INLINE {
    const auto term = [first](std::uint64_t bits, Index i) {
      return scramble(bits + 0x9e3779b97f4a7c15U * (first + i + 1));
    };
    const auto* bytes = static_cast<const unsigned char*>(data);
    std::uint64_t sum = 0;
    if (type == Number::byte) {
      for (Index i = 0; i < n; ++i) sum += term(bytes[i], i);
      return sum;
    }
    for (Index i = 0; i < n; ++i) {
      std::uint64_t bits = 0;
      std::memcpy(&bits, bytes + 8 * i, 8);
      sum += term(bits, i);
    }
    return sum;
  });
}

std::uint64_t total_checksum(const Communicator& comm, std::uint64_t part) {
  std::array<Index, 2> halves{static_cast<Index>(part >> 32U),
                              static_cast<Index>(part & 0xffffffffU)};
  comm.reduce(std::span<Index>(halves), MPI_SUM);
  return (static_cast<std::uint64_t>(halves[0]) << 32U) + halves[1];
}

void Hdf5Writer::add(Array array) {
  bytes_ += array.total * size_of(array.type) + 1024;
  arrays_.push_back(std::move(array));
}

void Hdf5Writer::reserve(const std::string& name, Number type, Index size, Index needed) {
  arrays_.push_back({name, type, 1, size, {}});
  bytes_ += needed * size_of(type) + 1024;
}

// All of the file that lies in no array.
void Hdf5Writer::write_structure(PageWriter& file, const std::vector<Index>& starts) const {
  const Hdf5Layout layout = lay_out_hdf5(arrays_, attributes_);
  if (layout.starts != starts) fail<FileError>("HDF5 laid out one file in two ways");
  std::map<Index, Index> taken{{std::ssize(layout.image), 0}};  // by start, the length
  for (std::size_t k = 0; k < starts.size(); ++k) {
    if (arrays_[k].total > 0) taken[starts[k]] = arrays_[k].total * size_of(arrays_[k].type);
  }
  Index next = 0;
  for (const auto& [start, length] : taken) {
    if (next < std::ssize(layout.image) && next < start)
      file.write(next, std::string_view(layout.image).substr(next, start - next));
    next = std::max(next, start + length);
  }
}

// HDF5's MPI driver hangs when a write fails on one rank. So rank 0 has HDF5 lay out the structure
// alone, and all ranks write their slabs in parallel, straight to their bytes. The structure holds
// the checksums, so it is written last.
void Hdf5Writer::commit(const Path& path,
                        const std::function<void(PageWriter&, const Offsets&)>& complete) {
  std::optional<Replacement> replacement;
  std::string temporary;
  std::vector<Index> starts;
  comm_.together([&] {
    if (comm_.rank() != 0) return;
    const Hdf5Layout layout = lay_out_hdf5(arrays_, attributes_);
    replacement.emplace(path).make_room(bytes_ + 65536, layout.size);
    temporary = replacement->temporary().string();
    starts = layout.starts;
  });
  comm_.broadcast(temporary);
  comm_.broadcast(starts);

  PageWriter file(comm_, temporary, path);
  Offsets offsets;
  auto start = starts.begin();
  for (Array& array : arrays_) {
    SlabSink sink(file, offsets[array.name] = *start++);
    if (!array.write) continue;
    std::exchange(array.write, [](SlabSink& /*done*/) {})(sink);  // which frees what it held
    array.checksum = total_checksum(comm_, sink.checksum());
  }
  comm_.together([&] {
    if (replacement) write_structure(file, starts);
  });
  arrays_.clear();
  if (complete) complete(file, offsets);
  file.finish();
  comm_.together([&] {
    if (replacement) replacement->commit();
  });
}

}  // namespace milpa::detail
