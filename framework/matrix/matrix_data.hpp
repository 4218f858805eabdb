#pragma once

#include <optional>

#include <milpa/framework/kernels/sliced.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/matrix/elimination.hpp>
#include <milpa/framework/matrix/free_motions.hpp>
#include <milpa/framework/matrix/variable_blocks.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa::detail {

struct Balance;

/// What a Matrix holds, and the library's way to its rows.
///
/// As a BlockCsr, a matrix with variable blocks has scalar entries, with every block written out in
/// full.
struct MatrixData {
  Sliced<double> sliced;
  std::optional<VariableBlocks> variable;  // in place of `sliced`
  Index nonzeros = 0;
  Index revision = 0;  // differs between any two matrices, and after any change

  // What has been found out about the present values, when it was first asked for.
  mutable std::optional<double> norm_inf;
  mutable Buffer<double> diagonal;  // of a scalar matrix
  mutable std::optional<DistributedVector> row_sums;
  mutable std::shared_ptr<const BlockCsr> rows_for_transpose;
  mutable std::shared_ptr<const Balance> balance;
  mutable std::optional<Sliced<double>> without_zeros;  // see `skip_stored_zeros`

  // What it offers.
  std::vector<FieldOffers> fields;
  std::vector<DistributedVector> near_null_space;
  bool near_null_is_users = false;
  CoarseSpaces coarse_spaces;
  std::optional<DistributedVector> units;

  FreeMotions free_motions;
  std::shared_ptr<const Elimination> elimination;  // of its constraints, until the values change

  /// The entries that products read.
  const Sliced<double>& quickest() const { return without_zeros ? *without_zeros : sliced; }

  static const MatrixData& of(const Matrix& a) { return *a.data_; }
  static MatrixData& of(Matrix& a) { return *a.data_; }

  /// Collective. The rows are in the map's order, each in ascending order of global column.
  static Matrix make(const IndexMap& map, const BlockCsr& pattern, const double* values);
  /// Collective. New values on the pattern that the matrix has.
  static void refill(Matrix& a, const BlockCsr& pattern, const double* values);
};

BlockCsr local_rows(const Matrix& a);
inline BlockCsr scalar_rows(const Matrix& a) { return expanded(local_rows(a)); }

/// Collective. Says that many products will follow. If most stored entries are zeros, as between
/// the components of a velocity, the products then read a copy without them.
void skip_stored_zeros(const Matrix& a);

/// The diagonal blocks, row-major, one after another.
Buffer<double> diagonal_blocks(const Matrix& a);

/// The sum of the magnitudes in each row.
const DistributedVector& row_sums(const Matrix& a);

/// Collective. |A| x, with the magnitudes of the entries.
DistributedVector magnitudes_times(const Matrix& a, const DistributedVector& x);

/// Collective. How far diag(weights) A is from symmetric among the rows and columns whose weight is
/// not zero, on a scale where rows have size 1. Null stands for weights of 1.
double asymmetry(const Matrix& a, const DistributedVector* weights);

/// x itself, or if its map has other externals than this one, a copy in `spare` that has room for
/// this one's externals.
inline const DistributedVector& fitted(const IndexMap& map, const DistributedVector& x,
                                       std::optional<DistributedVector>& spare) {
  return have_same_externals(map, x.map()) ? x : spare.emplace(map) = x;
}

/// Gives local columns their places in a ghosted map, which has them all.
void renumber(std::span<Local> columns, const IndexMap& from, const IndexMap& to);

/// Collective. For blocks of one size.
Matrix transposed_matrix(const Matrix& a);

/// Collective. y = A^T x.
void apply_transposed(const Matrix& a, const DistributedVector& x, DistributedVector& y);

/// Multiplies, and hands the result over piece by piece, as `Sliced::multiply` does.
template <class Finish>
void multiply(const Matrix& a, const DistributedVector& x, const Finish& finish) {
  const MatrixData& data = MatrixData::of(a);
  std::optional<DistributedVector> spare;
  // Only the externals, a cache, get written.
  auto* values = const_cast<double*>(fitted(a.map(), x, spare).data());
  if (data.variable) return data.variable->multiply(a.map(), values, finish);
  data.quickest().multiply(&*Layout::of(a.map()).halo, values, finish);
}

/// The pattern and its values under the final numbering, with repeated columns added up.
BlockCsr reordered_rows(const IndexMap& map, const LocalPattern& pattern,
                        std::span<const Local> position, std::span<const double> values);

}  // namespace milpa::detail
