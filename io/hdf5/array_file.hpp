#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/files.hpp>

namespace milpa::detail {

/// An array of any type of number, or of characters. The last index runs fastest.
struct NumberArray {
  std::vector<Index> shape;
  std::vector<double> values;

  Index size() const { return std::ssize(values); }
  Index rows() const { return shape.empty() ? size() : shape[0]; }
  Index width() const { return rows() == 0 ? 0 : size() / rows(); }

  /// Throws unless entry k is there, and is a whole number in this range.
  Index whole(Index k, const char* what, Index least, Index most) const {
    if (k >= size()) fail("{} is missing; an array is too short", what);
    return whole_number(values[k], what, least, most);
  }
  /// A row of characters, without the blanks that fill it. Empty if there is none.
  std::string text(Index row) const;

  static Index whole_number(double value, const char* what, Index least, Index most) {
    if (!(value >= static_cast<double>(least) && value <= static_cast<double>(most)) ||
        value != std::floor(value))
      fail("{} is {}, but must be a whole number from {} to {}", what, value, least, most);
    return static_cast<Index>(value);
  }
};

/// Another program's file of named arrays, in HDF5 or netCDF, as one rank reads it.
class ArrayFile {
 public:
  explicit ArrayFile(Index bytes) : allowance_(8'000'000 + 50 * bytes) {}
  ArrayFile(const ArrayFile&) = delete;
  ArrayFile& operator=(const ArrayFile&) = delete;
  virtual ~ArrayFile() = default;

  /// Whether there is an array or a folder of this name, as in "folder/array".
  virtual bool has(const std::string& name) const = 0;
  /// Throws if there is none.
  virtual NumberArray read(const std::string& name) = 0;
  /// This rank's even share of the rows of an array of numbers, and the shape of the whole. Local.
  virtual NumberArray read_share(const std::string& name, const Communicator& /*comm*/) {
    fail("the array {} cannot be read in parts", name);
  }
  /// An attribute's text, or its whole number as text. Empty if there is none.
  virtual std::string attribute(const std::string& object, const std::string& name) const = 0;
  /// The names in a folder, in the order of the alphabet.
  virtual std::vector<std::string> members(const std::string& folder) const = 0;

  /// Empty if there is none.
  NumberArray read_if_there(const std::string& name) {
    return has(name) ? read(name) : NumberArray{};
  }

 protected:
  /// Zeros of this shape. Throws if the file is too short to hold so many numbers, even compressed.
  NumberArray room_for(const std::string& name, std::vector<Index> shape);

 private:
  Index allowance_;
};

/// By its first bytes. Classic netCDF needs that library; netCDF-4 is HDF5.
std::unique_ptr<ArrayFile> open_arrays(const Path& path);
std::unique_ptr<ArrayFile> open_classic_netcdf(const Path& path);

}  // namespace milpa::detail
