#include <milpa/framework/core/text.hpp>
#include <milpa/io/hdf5/hdf5_handle.hpp>
#include <milpa/io/hdf5/hdf5_layout.hpp>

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
  for (std::size_t slash = name.find('/'); slash != std::string::npos;
       slash = name.find('/', slash + 1)) {
    const std::string group = name.substr(0, slash);
    if (H5Lexists(file, group.c_str(), H5P_DEFAULT) > 0) continue;
    created =
        Handle(H5Gcreate2(file, group.c_str(), H5P_DEFAULT, *list, H5P_DEFAULT)).valid() && created;
  }
  return created;
}

// HDF5's driver for files in memory gets its room from this string, which is complete once the file
// is closed.
void keep_image_in(hid_t access, std::string& image) {
  H5FD_file_image_callbacks_t calls{};
  calls.image_realloc = [](void* /*old*/, std::size_t size, H5FD_file_image_op_t /*why*/,
                           void* text) -> void* {
    static_cast<std::string*>(text)->resize(size);
    return static_cast<std::string*>(text)->data();
  };
  calls.image_free = [](void* /*memory*/, H5FD_file_image_op_t /*why*/, void* /*text*/) -> herr_t {
    return 0;
  };
  calls.udata_copy = [](void* text) { return text; };
  calls.udata_free = [](void* /*text*/) -> herr_t { return 0; };
  calls.udata = &image;
  H5Pset_fapl_core(access, 1024, false);
  H5Pset_file_image_callbacks(access, &calls);
}

}  // namespace

Hdf5Layout lay_out_hdf5(const std::vector<Hdf5Writer::Array>& arrays,
                        const std::map<std::string, Index>& attributes) {
  Hdf5Layout layout;
  const Silence silence;
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  keep_image_in(*access, layout.image);
  // All structure comes first, so the image stays short.
  H5Pset_meta_block_size(*access, 4096 + 768 * arrays.size());
  // The first format whose metadata has checksums.
  H5Pset_libver_bounds(*access, H5F_LIBVER_V18, H5F_LIBVER_V18);
  H5Pset_alignment(*access, 1, 32);  // a commit record never straddles a sector
  const Handle root(creation_list(H5P_FILE_CREATE));
  const Handle contiguous(creation_list(H5P_DATASET_CREATE));
  H5Pset_fill_time(*contiguous, H5D_FILL_TIME_NEVER);
  H5Pset_alloc_time(*contiguous, H5D_ALLOC_TIME_EARLY);

  // A name that no file can have.
  const hid_t file = H5Fcreate("/dev/null/layout", H5F_ACC_TRUNC, *root, *access);
  bool made = file >= 0;
  for (const auto& [name, value] : attributes)
    made = write_attribute(file, name.c_str(), H5T_NATIVE_INT64, &value) && made;
  for (const Hdf5Writer::Array& array : arrays) {
    made = create_groups(file, array.name) && made;
    const std::array<hsize_t, 2> dims{static_cast<hsize_t>(array.total / array.width),
                                      static_cast<hsize_t>(array.width)};
    const Handle space(H5Screate_simple(array.width > 1 ? 2 : 1, dims.data(), nullptr));
    const Handle dataset(H5Dcreate2(file, array.name.c_str(), native_type(array.type), *space,
                                    H5P_DEFAULT, *contiguous, H5P_DEFAULT));
    layout.starts.push_back(static_cast<Index>(H5Dget_offset(*dataset)));
    made =
        made && dataset.valid() &&
        (!array.write || write_attribute(*dataset, "checksum", H5T_NATIVE_UINT64, &array.checksum));
  }

  hsize_t size = 0;
  made = H5Fget_filesize(file, &size) >= 0 && made;
  if (H5Fclose(file) < 0 || !made)
    fail<FileError>("HDF5 could not lay out a file of {} arrays", arrays.size());
  layout.size = std::max(static_cast<Index>(size), std::ssize(layout.image));
  return layout;
}

}  // namespace milpa::detail
