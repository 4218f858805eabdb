#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// One rank's slab of a matrix's scalar rows, numbered from 0 in ascending order of global index.
struct MatrixSlab {
  std::vector<Index> lengths, columns;
  std::vector<double> values;
};

/// Collective.
MatrixSlab sorted_slab(const Matrix& a);

/// Collective. Adds the group /matrix, and the present partition as /partition.
void store_matrix(Hdf5Writer& file, const Matrix& a);

/// Collective. On as many ranks as wrote it, the matrix gets its old layout back exactly.
Matrix load_matrix(const Hdf5Reader& file);

}  // namespace milpa::detail
