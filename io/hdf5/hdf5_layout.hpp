#pragma once

#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// An HDF5 file but for the values of its arrays.
struct Hdf5Layout {
  std::vector<Index> starts;  // of each array
  std::string image;          // of the file's beginning; what lies within an array means nothing
  Index size = 0;
};

/// Local. HDF5 cannot recover from a failed write, so it works in memory alone. Checksums do not
/// affect the starts.
Hdf5Layout lay_out_hdf5(const std::vector<Hdf5Writer::Array>& arrays,
                        const std::map<std::string, Index>& attributes);

}  // namespace milpa::detail
