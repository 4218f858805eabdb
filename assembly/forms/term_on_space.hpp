#pragma once

#include <milpa/assembly/forms/cell_batch.hpp>

namespace milpa::detail {

/// The degree of the rule for a term on this space that names none.
int usual_degree(const SpaceData& space, const Patch& patch);
/// The space that chooses a term's rule and the cells of its facets.
inline const SpaceData& placing_space(const Integral& term, const SpaceData& own) {
  return term.placed_by != nullptr ? SpaceData::of(*term.placed_by) : own;
}

/// A term of a form on a space, with the vector at which it is taken, if it has an unknown and is
/// not bilinear.
struct TermOnSpace {
  DofMap dofs;
  const Integral& integral;
  const double* state;  // with its externals
  FunctionReads& reads;

  const SpaceData& space() const { return dofs.space(); }
  /// A batch for a patch, whose rule has this degree.
  std::unique_ptr<CellBatch> batch(const Patch& patch, int rule_degree) const;
  /// Whether it is worth asking if the term is constant.
  bool may_be_constant() const { return reads.point_degree < 0; }
  /// Whether any field lives on the patch.
  bool has_entries(const Patch& patch) const;
  /// The degree that keeps the order of convergence for a term that varies, unless the form names
  /// one.
  int degree(const Patch& patch) const;
  /// The degree that is exact on straight simplices for a constant term: a product of `factors`
  /// basis functions, of which at least `derivatives` are differentiated.
  int degree_if_constant(const Patch& patch, int factors, int derivatives) const;
};

}  // namespace milpa::detail
