#include <mutex>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/io/hdf5/hdf5_handle.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>

namespace milpa::detail {
namespace {

// HDF5 leaks when it meets a corrupt file, and would complain of that as MPI ends it. This runs
// just before.
void silence_at_end() {
  static std::once_flag once;
  std::call_once(once, [] {
    int running = 0;
    MPI_Initialized(&running);
    if (running != 0) at_finalize([] { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); });
  });
}

bool read_attribute(hid_t object, const char* name, hid_t type, void* value) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  const Handle space(H5Aget_space(*attribute));
  return H5Sget_simple_extent_npoints(*space) == 1 && H5Aread(*attribute, type, value) >= 0;
}

}  // namespace

hid_t open_hdf5(const Path& path) {
  silence_at_end();
  if (!is_hdf5(path))
    fail("{}: this is not an HDF5 file, so it is no checkpoint of Milpa's", path.string());
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
#ifdef MILPA_HAS_FILE_LOCKING  // without it, a file system that has no locks needs
                               // HDF5_USE_FILE_LOCKING=FALSE
  H5Pset_file_locking(*access, false, true);
#endif
  const hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, *access);
  if (file < 0) fail("{}: the file is cut off or corrupt, and HDF5 cannot open it", path.string());
  return file;
}

bool is_mesh_file(const Path& path) {
  const Silence silence;
  const Handle file(open_hdf5(path));
  return H5Aexists(*file, "milpa_mesh") > 0;
}

Hdf5Reader::Hdf5Reader(const Communicator& comm, const Path& path) : comm_(comm), path_(path) {
  comm.together([&] {
    const Silence silence;
    file_ = std::shared_ptr<const Index>(new Index(open_hdf5(path)), [](const Index* file) {
      if (H5Iis_valid(*file) > 0) H5Fclose(*file);  // MPI_Finalize may have closed it
      delete file;
    });
    std::error_code error;
    file_bytes_ = static_cast<Index>(std::filesystem::file_size(path, error));
  });
}

void Hdf5Reader::corrupt(const std::string& name) const {
  fail("{}: the file is corrupt: '{}' is missing, or fails its checksum; use an earlier copy",
       path_.string(), name);
}

void Hdf5Reader::verify(const std::string& name, bool intact) const {
  if (comm_.any(!intact)) corrupt(name);
}

bool Hdf5Reader::has(const std::string& name) const {
  const Silence silence;
  const htri_t found = H5Lexists(*file_, name.c_str(), H5P_DEFAULT);
  verify(name, found >= 0);
  return comm_.any(found > 0);
}

Index Hdf5Reader::attribute(const std::string& name) const {
  const Silence silence;
  Index value = -1;
  const htri_t exists = H5Aexists(*file_, name.c_str());
  verify(name, exists == 0 || read_attribute(*file_, name.c_str(), H5T_NATIVE_INT64, &value));
  return value;
}

Index Hdf5Reader::size(const std::string& name) const {
  const Silence silence;
  const Handle dataset(H5Dopen2(*file_, name.c_str(), H5P_DEFAULT));
  const Handle space(H5Dget_space(*dataset));
  const Index n = H5Sget_simple_extent_npoints(*space);
  verify(name, n >= 0 && n / 100 <= file_bytes_);  // a repacked file may be compressed
  return n;
}

void Hdf5Reader::read(const std::string& name, Index first, Index n, Number type,
                      const std::function<void*()>& room) const {
  const Index total = size(name);
  verify(name, first >= 0 && n >= 0 && first <= total && n <= total - first);
  comm_.together([&] {
    const Silence silence;
    const Handle dataset(H5Dopen2(*file_, name.c_str(), H5P_DEFAULT));
    char* data = static_cast<char*>(room());
    const bool done = for_pieces(*dataset, first, n, [&](hid_t memory, hid_t part, Index before) {
      return H5Dread(*dataset, native_type(type), memory, part, H5P_DEFAULT,
                     data + before * size_of(type));
    });
    if (!done) corrupt(name);
  });
}

std::uint64_t Hdf5Reader::stored_checksum(const std::string& name) const {
  const Silence silence;
  const Handle dataset(H5Dopen2(*file_, name.c_str(), H5P_DEFAULT));
  std::uint64_t sum = 0;
  verify(name, read_attribute(*dataset, "checksum", H5T_NATIVE_UINT64, &sum));
  return sum;
}

std::string Hdf5Reader::text(const std::string& name) const {
  const Index n = size(name);
  std::vector<char> bytes = slab<char>(name, 0, comm_.rank() == 0 ? n : 0);
  comm_.broadcast(bytes);
  return {bytes.begin(), bytes.end()};
}

}  // namespace milpa::detail
