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

/// For a stream whose items are a map's owned indices: the sizes of a vector's blocks, and their
/// words.
SlabStream::Sizes entry_sizes(const IndexMap& map);
class EntriesOf {
 public:
  explicit EntriesOf(const DistributedVector& vector)
      : map_(&vector.map()), values_(vector.data()), size_(map_->block_size()) {}
  void operator()(Local i, double* out) const {
    const Local end = size_ > 0 ? (i + 1) * size_ : map_->offset(i + 1);
    for (Local k = size_ > 0 ? i * size_ : map_->offset(i); k < end; ++k) *out++ = values_[k];
  }

 private:
  const IndexMap* map_;
  const double* values_;
  int size_;
};

/// The arrays that say of each entry of a matrix with fields: which field it is in, the global
/// index of its node there, that node's place on the rank that wrote it, and which component it is.
inline constexpr std::array field_columns{"matrix/fields/field", "matrix/fields/node",
                                          "partition/field_place", "matrix/fields/component"};

/// A slab of compressed rows, with starts that count from the slab's first entry.
struct StoredRows {
  std::vector<Index> starts, columns;
  std::vector<double> values;
};

/// Collective.
StoredRows read_rows(const Hdf5Reader& file, const std::string& group, Index first, Index n);

/// Collective. Gives a matrix that has just been read its null space, and all that it offered.
void load_offers(const Hdf5Reader& file, Matrix& a);

/// Collective. Adds the group /matrix, and the present partition as /partition. The matrix must
/// outlive the commit.
void store_matrix(Hdf5Writer& file, const Matrix& a);

/// Collective. On as many ranks as wrote it, the matrix gets its old layout back exactly.
Matrix load_matrix(const Hdf5Reader& file);

}  // namespace milpa::detail
