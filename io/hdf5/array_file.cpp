#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/hdf5/array_file.hpp>
#include <milpa/io/hdf5/hdf5_handle.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {
namespace {

// A string of fixed length, or an array of bytes, as MED stores its names.
bool holds_text(hid_t type) {
  const H5T_class_t kind = H5Tget_class(type);
  if (kind == H5T_ARRAY) return H5Tget_size(*Handle(H5Tget_super(type))) == 1;
  return kind == H5T_STRING && H5Tis_variable_str(type) == 0;
}

class Hdf5Arrays final : public ArrayFile {
 public:
  explicit Hdf5Arrays(const Path& path) : ArrayFile(bytes_of(path)), file_(open_hdf5(path)) {}

  // A damaged object must not pass for an absent one. H5Lexists can tell them apart, but only one
  // step at a time.
  bool has(const std::string& name) const override {
    for (std::size_t end = 0; end != std::string::npos;) {
      end = name.find('/', end + 1);
      const std::string step = name.substr(0, end);
      const htri_t exists = H5Lexists(*file_, step.c_str(), H5P_DEFAULT);
      if (exists == 0) return false;
      const Handle object(H5Oopen(*file_, step.c_str(), H5P_DEFAULT));
      if (!object.valid()) fail("the file is corrupt at {}", shown(step));
      if (end != std::string::npos && H5Iget_type(*object) != H5I_GROUP) return false;
    }
    return true;
  }

  NumberArray read(const std::string& name) override {
    const Handle dataset(H5Dopen2(*file_, name.c_str(), H5P_DEFAULT));
    if (!dataset.valid()) fail("there is no array {}", shown(name));
    const Handle space(H5Dget_space(*dataset));
    const Handle type(H5Dget_type(*dataset));
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = std::max(H5Sget_simple_extent_dims(*space, extents.data(), nullptr), 0);
    std::vector<Index> shape(extents.begin(), extents.begin() + rank);

    const bool is_text = holds_text(*type);
    if (is_text) shape.push_back(static_cast<Index>(H5Tget_size(*type)));
    NumberArray array = room_for(name, std::move(shape));
    if (array.values.empty()) return array;
    std::vector<unsigned char> bytes(is_text ? array.values.size() : 0);
    const herr_t status =
        is_text ? H5Dread(*dataset, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes.data())
                : H5Dread(*dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                          array.values.data());
    if (status < 0)
      fail(
          "the array {} is corrupt, holds no numbers, or is compressed in a way that this HDF5 "
          "lacks",
          shown(name));
    std::ranges::copy(bytes, array.values.begin());
    return array;
  }

  NumberArray read_share(const std::string& name, const Communicator& comm) override {
    const Handle dataset(H5Dopen2(*file_, name.c_str(), H5P_DEFAULT));
    const Handle space(H5Dget_space(*dataset));
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = H5Sget_simple_extent_dims(*space, extents.data(), nullptr);
    if (rank < 1 || extents[0] > hsize_t{1} << 60U) return ArrayFile::read_share(name, comm);
    const std::vector<Index> whole(extents.begin(), extents.begin() + rank);
    const Slabs rows = Slabs::even(comm, whole[0]);
    const std::array<hsize_t, H5S_MAX_RANK> start{static_cast<hsize_t>(rows.first())};
    extents[0] = rows.size();

    NumberArray array = room_for(name, {extents.begin(), extents.begin() + rank});
    array.shape = whole;
    const Handle memory(H5Screate_simple(rank, extents.data(), nullptr));
    const bool is_read =
        array.values.empty() || (H5Sselect_hyperslab(*space, H5S_SELECT_SET, start.data(), nullptr,
                                                     extents.data(), nullptr) >= 0 &&
                                 H5Dread(*dataset, H5T_NATIVE_DOUBLE, *memory, *space, H5P_DEFAULT,
                                         array.values.data()) >= 0);
    if (!is_read) return ArrayFile::read_share(name, comm);
    return array;
  }

  std::string attribute(const std::string& object, const std::string& name) const override {
    const Handle attribute(
        H5Aopen_by_name(*file_, object.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
    const Handle space(H5Aget_space(*attribute));
    const Handle type(H5Aget_type(*attribute));
    if (H5Sget_simple_extent_npoints(*space) != 1) return "";
    if (H5Tget_class(*type) != H5T_STRING) {
      Index value = 0;
      return H5Aread(*attribute, H5T_NATIVE_INT64, &value) < 0 ? "" : std::to_string(value);
    }
    if (H5Tis_variable_str(*type) > 0) {
      char* text = nullptr;
      H5Aread(*attribute, *type, static_cast<void*>(&text));
      const std::unique_ptr<char, herr_t (*)(void*)> owner(text, H5free_memory);
      return text == nullptr ? "" : text;
    }
    constexpr std::size_t longest = 65536;
    std::string text(longest + 1, '\0');
    if (H5Tget_size(*type) > longest || H5Aread(*attribute, *type, text.data()) < 0) return "";
    return text.substr(0, text.find('\0'));
  }

  std::vector<std::string> members(const std::string& folder) const override {
    std::vector<std::string> names;
    const auto add = [](hid_t, const char* name, const H5L_info_t*, void* list) -> herr_t {
      static_cast<std::vector<std::string>*>(list)->emplace_back(name);
      return 0;
    };
    if (has(folder) && H5Literate_by_name(*file_, folder.c_str(), H5_INDEX_NAME, H5_ITER_INC,
                                          nullptr, add, &names, H5P_DEFAULT) < 0)
      fail("the file is corrupt at {}", shown(folder));
    return names;
  }

 private:
  static Index bytes_of(const Path& path) {
    std::error_code error;
    const auto bytes = std::filesystem::file_size(path, error);
    return error ? 0 : static_cast<Index>(bytes);
  }

  Silence silence_;
  Handle file_;
};

}  // namespace

std::string NumberArray::text(Index row) const {
  std::string name;
  for (Index k = row * width(); row < rows() && k < (row + 1) * width() && values[k] != 0; ++k)
    name += static_cast<char>(whole(k, "a character of a name", -128, 254));
  return std::string(trim(name));
}

NumberArray ArrayFile::room_for(const std::string& name, std::vector<Index> shape) {
  double size = 1;
  for (const Index extent : shape) size *= std::abs(static_cast<double>(extent));
  if (size > static_cast<double>(allowance_))
    fail("the array {} has {} numbers, far more than the file can hold", shown(name), size);
  if (size > std::numeric_limits<Local>::max())
    fail("the array {} has {} numbers, more than one rank can read", shown(name), size);
  allowance_ -= static_cast<Index>(size);
  return {std::move(shape), std::vector<double>(static_cast<std::size_t>(size))};
}

std::unique_ptr<ArrayFile> open_arrays(const Path& path) {
  if (is_hdf5(path)) return std::make_unique<Hdf5Arrays>(path);
  return open_classic_netcdf(path);
}

Format format_of_hdf5(const Path& path) {
  const Silence silence;
  const Handle file(open_hdf5(path));
  const auto lists = [&](const char* name) { return H5Lexists(*file, name, H5P_DEFAULT) > 0; };
  if (lists("ENS_MAA")) return Format::med;
  if (lists("num_dim") || lists("coordx") || lists("coord")) return Format::exodus;
  return Format::hdf5;
}

}  // namespace milpa::detail
