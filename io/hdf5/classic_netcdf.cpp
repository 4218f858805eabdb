// netCDF's own formats, from before it moved to HDF5. Most Exodus files are in them.
#include <milpa/io/hdf5/array_file.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/scanner.hpp>

#ifdef MILPA_HAS_NETCDF
#include <netcdf.h>
#include <netcdf_mem.h>
#endif

namespace milpa::detail {

#ifdef MILPA_HAS_NETCDF
namespace {

constexpr std::size_t read_ahead = 65536;

class ClassicNetcdf final : public ArrayFile {
 public:
  // On disk, the library reads zeros past the end of a file that is cut off. In memory it stops,
  // but wants room to read ahead. That room is filled with a byte which gives no valid number,
  // index or character.
  explicit ClassicNetcdf(std::string bytes)
      : ArrayFile(std::ssize(bytes)), bytes_(std::move(bytes)) {
    bytes_.append(read_ahead, '\xFF');
    if (!bytes_.starts_with("CDF") ||
        nc_open_mem("mesh", NC_NOWRITE, bytes_.size(), bytes_.data(), &id_) != NC_NOERR)
      fail("this is no netCDF file, or it is cut off or corrupt");
  }
  ClassicNetcdf(const ClassicNetcdf&) = delete;
  ClassicNetcdf& operator=(const ClassicNetcdf&) = delete;
  ~ClassicNetcdf() override { nc_close(id_); }

  bool has(const std::string& name) const override { return variable(name) >= 0; }

  NumberArray read(const std::string& name) override {
    const int v = variable(name);
    int rank = 0;
    nc_type type = NC_NAT;
    if (v < 0 || nc_inq_var(id_, v, nullptr, &type, &rank, nullptr, nullptr) != NC_NOERR)
      fail("there is no array {}", shown(name));
    std::vector<int> dimensions(rank);
    nc_inq_vardimid(id_, v, dimensions.data());
    std::vector<Index> shape;
    for (const int dimension : dimensions) {
      std::size_t extent = 0;
      nc_inq_dimlen(id_, dimension, &extent);
      shape.push_back(static_cast<Index>(extent));
    }
    NumberArray array = room_for(name, std::move(shape));
    if (array.values.empty()) return array;
    std::string text(type == NC_CHAR ? array.values.size() : 0, '\0');
    const int status = type == NC_CHAR ? nc_get_var_text(id_, v, text.data())
                                       : nc_get_var_double(id_, v, array.values.data());
    const bool ends_in_filling =
        text.ends_with('\xFF') || std::isnan(array.values.back()) ||
        (type < NC_FLOAT && array.values.back() == -1 && changes_with_filling(v, array));
    if (status != NC_NOERR || ends_in_filling)
      fail("the file is cut off or corrupt in the array {}", shown(name));
    std::ranges::transform(text, array.values.begin(), [](unsigned char c) { return c; });
    return array;
  }

  std::string attribute(const std::string& object, const std::string& name) const override {
    std::size_t length = 0;
    if (nc_inq_attlen(id_, variable(object), name.c_str(), &length) != NC_NOERR ||
        length > bytes_.size())
      return "";
    std::string text(length + 1, '\0');
    nc_get_att_text(id_, variable(object), name.c_str(), text.data());
    return text.substr(0, text.find('\0'));
  }

  // It has no folders.
  std::vector<std::string> members(const std::string& /*folder*/) const override { return {}; }

 private:
  // Exodus marks a set that was declared but never written with the number -1, which looks like the
  // filling.
  bool changes_with_filling(int v, const NumberArray& array) {
    std::vector<double> again(array.values.size());
    std::fill(bytes_.end() - read_ahead, bytes_.end(), '\0');
    const int status = nc_get_var_double(id_, v, again.data());
    std::fill(bytes_.end() - read_ahead, bytes_.end(), '\xFF');
    return status != NC_NOERR || again != array.values;
  }

  int variable(const std::string& name) const {
    int v = -1;
    return nc_inq_varid(id_, name.c_str(), &v) == NC_NOERR ? v : -1;
  }

  std::string bytes_;
  int id_ = -1;
};

}  // namespace

std::unique_ptr<ArrayFile> open_classic_netcdf(const Path& path) {
  std::string bytes = read_bytes(path);
  return std::make_unique<ClassicNetcdf>(bytes.starts_with("\x1f\x8b") ? inflate(bytes)
                                                                       : std::move(bytes));
}
#else
std::unique_ptr<ArrayFile> open_classic_netcdf(const Path& /*path*/) {
  fail(
      "this Milpa was built without netCDF; install libnetcdf-dev and build again, or convert the "
      "file with 'nccopy -4'");
}
#endif

}  // namespace milpa::detail
