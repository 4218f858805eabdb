#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <milpa/framework/vector.hpp>

namespace milpa {

class DistributedOperator;
class Matrix;
class RectangularMatrix;
namespace detail {
struct Elimination;
struct OfferedKernels;
/// A field whose name begins so makes a complex one with the field before it.
inline constexpr const char* imaginary_part_of = "the imaginary part of ";
}  // namespace detail

/// A smaller space within a field, as the weights that interpolate each owned index from it. All
/// entries of an index take the same weights.
struct Subspace {
  std::vector<Index> starts{0};   ///< index i has the terms from `starts[i]` up to `starts[i + 1]`
  std::vector<Index> columns;     ///< the global index of each term, in the smaller space
  std::vector<double> weights;    ///< the factor of each term
  bool is_smoothed_only = false;  ///< a later space of its list is its coarse level
  /// It is nearly orthogonal, in energy, to the space before it. So one residual serves both.
  bool shares_residual = false;
};

/// The spaces in which multigrid looks for the errors that a smoother cannot damp.
struct CoarseSpaces {
  /// The space of order 1 within one of a higher order. Its columns are the field's own indices.
  std::shared_ptr<const Subspace> from_vertices = {};
  /// Spaces with a numbering of their own: the continuous functions within a discontinuous field;
  /// within an edge field the gradients, and within a facet field the curls, and then each
  /// component of a vector. Collective.
  std::function<const std::vector<Subspace>&()> auxiliary = {};
  /// On a mesh that is a uniform refinement: for each owned index, how many of the coarser meshes
  /// have it as a vertex.
  std::shared_ptr<const std::vector<std::uint8_t>> vertex_depths = {};

  /// Whether there is none. Local.
  bool empty() const { return !from_vertices && !auxiliary && !vertex_depths; }
};

/// One field of an operator on several, such as a velocity beside a pressure.
struct FieldOffers {
  std::string name;            ///< for messages
  IndexMap map;                ///< the layout of the field's own vectors, with its block size
  std::vector<Local> entries;  ///< where each owned entry of those lies in a vector of all fields
  /// Vectors on `map` that the field's diagonal block nearly annihilates, such as rigid motions.
  /// Without any, multigrid takes a constant in each component.
  std::vector<DistributedVector> near_null_space = {};
  CoarseSpaces coarse_spaces = {};  ///< of this field
};

/// What an operator tells solvers beyond its product. Any member may be left empty. What they refer
/// to must last as long as the operator, and all ranks must offer the same things.
struct Offers {
  /// A matrix to build preconditioners from. It equals the operator, or is close to it.
  const Matrix* entries = nullptr;
  /// For an operator without `entries`: gives its matrix, which it makes when first asked. Solvers
  /// ask only if they cannot do without. Collective.
  std::function<const Matrix&()> assembled = {};
  /// Gives the diagonal.
  std::function<DistributedVector()> diagonal = {};
  /// y = A^T x. Collective.
  std::function<void(const DistributedVector& x, DistributedVector& y)> apply_transposed = {};
  /// The fields, if there are several. Each entry of a vector belongs to one of them.
  std::span<const FieldOffers> fields = {};
  /// Vectors that the operator nearly annihilates. They take the place of the fields' own.
  std::span<const DistributedVector> near_null_space = {};
  /// The coarse spaces of an operator on one field.
  CoarseSpaces coarse_spaces = {};
  /// If the unknowns have been rescaled: the unit of each, in those of the coarse spaces.
  const DistributedVector* units = nullptr;
  /// The operator on a coarser level, which may offer a still coarser one.
  const DistributedOperator* coarser = nullptr;
  /// Takes the vectors of `coarser` to those of this operator.
  const RectangularMatrix* from_coarser = nullptr;
  /// Whether the product is not quite linear, as when it holds an inexact solve.
  bool needs_flexible_method = false;
  /// Whether the product's bits change with the partition, as when it holds a multigrid cycle.
  bool depends_on_partition = false;

  /// What `lift` needs of an operator with constraints. Only Milpa's operators make one; an
  /// operator that stands for one of those may hand it on.
  std::shared_ptr<const detail::Elimination> elimination = {};
  /// Quicker products and transfers, for multigrid. Only a MatrixFree makes them.
  std::shared_ptr<const detail::OfferedKernels> kernels = {};
};

}  // namespace milpa
