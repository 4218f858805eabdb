#include <cstring>
#include <optional>

#include <fcntl.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/io/hdf5/hdf5_handle.hpp>
#include <milpa/io/text/output_file.hpp>

namespace milpa::detail {
namespace {

bool write_attribute(hid_t object, const char* name, hid_t type, const void* value) {
  const Handle scalar(H5Screate(H5S_SCALAR));
  const Handle attribute(H5Acreate2(object, name, type, *scalar, H5P_DEFAULT, H5P_DEFAULT));
  return H5Awrite(*attribute, type, value) >= 0;
}

// Without time stamps, equal data gives equal files.
hid_t creation_list(hid_t kind) {
  const hid_t list = H5Pcreate(kind);
  H5Pset_obj_track_times(list, false);
  return list;
}

bool create_groups(hid_t file, const std::string& name) {
  const Handle list(creation_list(H5P_GROUP_CREATE));
  bool created = true;
  for (std::size_t slash = name.find('/'); slash != std::string::npos; slash = name.find('/', slash + 1)) {
    const std::string group = name.substr(0, slash);
    if (H5Lexists(file, group.c_str(), H5P_DEFAULT) > 0) continue;
    created = Handle(H5Gcreate2(file, group.c_str(), H5P_DEFAULT, *list, H5P_DEFAULT)).valid() && created;
  }
  return created;
}

}  // namespace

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
  std::array<Index, 2> halves{static_cast<Index>(part >> 32U), static_cast<Index>(part & 0xffffffffU)};
  comm.reduce(std::span<Index>(halves), MPI_SUM);
  return (static_cast<std::uint64_t>(halves[0]) << 32U) + halves[1];
}

Index Hdf5Writer::add(const std::string& name, std::shared_ptr<const void> data, Index size, Number type, int width) {
  const Index first = comm_.sum_before(size);
  const Index total = comm_.sum(size);
  const std::uint64_t sum = total_checksum(comm_, checksum(data.get(), size, type, first));
  arrays_.push_back({name, type, width, std::move(data), size, first, total, sum, false});
  bytes_ += total * size_of(type) + 1024;
  return total / width;
}

void Hdf5Writer::reserve(const std::string& name, Number type, Index size, Index needed) {
  arrays_.push_back({name, type, 1, nullptr, 0, 0, size, 0, true});
  bytes_ += needed * size_of(type) + 1024;
}

// Makes the file with all its datasets allocated, and returns where each starts.
std::vector<Index> Hdf5Writer::lay_out(const Path& temporary, const Path& shown) const {
  const Silence silence;
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_file_locking(*access, false, true);
  H5Pset_libver_bounds(*access, H5F_LIBVER_V18, H5F_LIBVER_V18);  // the first format whose metadata has checksums
  H5Pset_alignment(*access, 1, 32);                               // a commit record never straddles a sector
  const Handle root(creation_list(H5P_FILE_CREATE));
  const Handle contiguous(creation_list(H5P_DATASET_CREATE));
  H5Pset_fill_time(*contiguous, H5D_FILL_TIME_NEVER);
  H5Pset_alloc_time(*contiguous, H5D_ALLOC_TIME_EARLY);

  const hid_t file = H5Fcreate(temporary.c_str(), H5F_ACC_TRUNC, *root, *access);
  if (file < 0) fail<FileError>("cannot write '{}': HDF5 could not create it", shown.string());

  bool written = true;
  for (const auto& [name, value] : attributes_)
    written = write_attribute(file, name.c_str(), H5T_NATIVE_INT64, &value) && written;
  std::vector<Index> offsets;
  for (const Array& array : arrays_) {
    written = create_groups(file, array.name) && written;
    const std::array<hsize_t, 2> dims{static_cast<hsize_t>(array.total / array.width),
                                      static_cast<hsize_t>(array.width)};
    const Handle space(H5Screate_simple(array.width > 1 ? 2 : 1, dims.data(), nullptr));
    const hid_t type = native_type(array.type);
    const Handle dataset(H5Dcreate2(file, array.name.c_str(), type, *space, H5P_DEFAULT, *contiguous, H5P_DEFAULT));
    offsets.push_back(static_cast<Index>(H5Dget_offset(*dataset)));
    written = written && dataset.valid();
    if (array.reserved) continue;
    written = write_attribute(*dataset, "checksum", H5T_NATIVE_UINT64, &array.checksum) && written;
  }
  written = H5Fclose(file) >= 0 && written;
  if (!written) fail<FileError>("cannot write '{}': HDF5 reported a failure; is the disk full?", shown.string());
  return offsets;
}

// HDF5's MPI driver hangs when a write fails on one rank. So rank 0 has HDF5 write the structure alone, and then all
// ranks write their slabs in parallel, straight to their bytes.
Hdf5Writer::Offsets Hdf5Writer::commit(const Path& path,
                                       const std::function<void(const Path&, const Offsets&)>& complete) {
  std::optional<Replacement> replacement;
  std::string temporary;
  std::vector<Index> starts;
  Index extent = 65536;
  for (const Array& array : arrays_) extent += array.total * size_of(array.type) + 1024;
  comm_.together([&] {
    if (comm_.rank() != 0) return;
    // HDF5 cannot recover from a full disk, so it must not meet one.
    replacement.emplace(path).check_room(bytes_ + 65536, extent);
    temporary = replacement->temporary().string();
    starts = lay_out(temporary, path);
  });
  comm_.broadcast(temporary);
  comm_.broadcast(starts);
  Offsets offsets;
  comm_.together([&] {
    const FileHandle file(temporary, O_WRONLY, path);
    auto next = starts.begin();
    for (const Array& array : arrays_) {
      const Index start = offsets[array.name] = *next++;
      const Index item = size_of(array.type);
      if (array.size > 0)
        file.write({static_cast<const char*>(array.data.get()), static_cast<std::size_t>(array.size * item)},
                   start + array.first * item);
    }
  });
  arrays_.clear();
  if (complete) complete(temporary, offsets);
  comm_.together([&] { FileHandle(temporary, O_WRONLY, path).sync(); });
  comm_.together([&] {
    if (replacement) replacement->commit();
  });
  return offsets;
}

}  // namespace milpa::detail
