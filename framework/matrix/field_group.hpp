#pragma once

#include <milpa/framework/any_operator.hpp>
#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

/// Some of an operator's fields, taken together.
struct FieldGroup {
  /// Collective. Throws unless the operator offers these fields.
  FieldGroup(const DistributedOperator& a, const FieldList& list);

  /// Copies the group's entries out of a vector of all fields. Local.
  void gather(const DistributedVector& whole, DistributedVector& part) const {
    for (Local i = 0; i < part.size(); ++i) part[i] = whole[entries[i]];
  }
  /// Copies the group's entries into a vector of all fields. Local.
  void scatter(const DistributedVector& part, DistributedVector& whole) const {
    for (Local i = 0; i < part.size(); ++i) whole[entries[i]] = part[i];
  }
  /// The group's entries, as a new vector. Local.
  DistributedVector part_of(const DistributedVector& whole) const {
    DistributedVector part(map);
    gather(whole, part);
    return part;
  }

  FieldList fields;
  std::vector<Local> entries;  // where each owned entry of the group lies in the whole
  IndexMap map;
};

/// The fields that an operator offers, or else those of the entries that it offers.
std::span<const FieldOffers> fields_of(const DistributedOperator& a);

/// Collective. Throws unless each entry of the map is in one field, and all vectors and weights
/// fit.
void check_offers(const IndexMap& map, const Offers& offers);

/// Throws unless the subspace has a row for each owned index.
void check_subspace(const IndexMap& map, const Subspace& space);

/// Collective. A block of the entries that an operator offers.
AnyOperator block_of_entries(const DistributedOperator& a, const FieldGroup& rows,
                             const FieldGroup& columns);

/// Collective. A block on the diagonal of the entries that an operator offers.
Matrix diagonal_block(const DistributedOperator& a, const FieldGroup& group);

/// Collective. A block beside the diagonal.
RectangularMatrix coupling_block(const Matrix& a, const FieldGroup& rows, const FieldGroup& group);

/// Collective. A matrix on a layout with blocks of one size, from its scalar rows. `columns` has
/// the global entry of each of their columns, the owned ones first.
Matrix matrix_of_entries(const IndexMap& map, const BlockCsr& rows, std::span<const Index> columns);

/// An operator's offers. What it leaves out of those for multigrid comes from its entries.
Offers completed_offers(const DistributedOperator& a);

/// A layout of owned indices alone, which no two ranks share. It needs no directory. Collective.
IndexMap map_of_owned(const Communicator& comm, std::vector<Index> owned, int block_size);

}  // namespace milpa::detail
