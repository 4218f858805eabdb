#pragma once

#include <initializer_list>
#include <vector>

#include <milpa/assembly/function.hpp>
#include <milpa/assembly/where.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa {

namespace detail {
class Relation;
}

/// Prescribed values on a part of the mesh, as `dirichlet` makes them, or one of the linear
/// constraints of `constraints.hpp`. Members are local.
struct Dirichlet {
  Where where;                                            ///< the nodes that it holds at
  Expression value;                                       ///< what the field is there
  int only_component = -1;                                ///< -1 for all
  int of_field = 0;                                       ///< its place in a mixed space
  std::shared_ptr<const detail::Relation> relation = {};  ///< not part of the API

  /// This condition, on one component of a vector field only; or on one part of a Components,
  /// Symmetric or TensorOf field.
  Dirichlet component(int c) const { return {where, value, c, of_field, relation}; }
  /// This condition, on field k of a mixed space.
  Dirichlet field(int k) const { return {where, value, only_component, k, relation}; }
};

/// The condition u = value, on a group of any dimension, on "*", or at the nodes where a predicate
/// holds. Of a Nedelec field it sets the tangential part, and of a RaviartThomas field the normal
/// part. Local.
inline Dirichlet dirichlet(Where where, Expression value) {
  return {std::move(where), std::move(value)};
}

/// None, one or several conditions. Where two values meet, the later one counts.
struct Constraints : std::vector<Dirichlet> {
  Constraints() = default;
  /// One condition. Local.
  // NOLINTNEXTLINE(google-explicit-constructor)
  Constraints(const Dirichlet& one) : std::vector<Dirichlet>{one} {}
  /// Several. Local.
  Constraints(std::initializer_list<Dirichlet> list) : std::vector<Dirichlet>(list) {}
};

/// Makes a load b the right-hand side for A, a Matrix or a MatrixFree with conditions on the same
/// unknowns. It moves their present values across through the columns that A has lost, and fills
/// the constrained rows. Collective.
void lift(const DistributedOperator& a, const Space& space, const Constraints& constraints,
          DistributedVector& b);
/// Sets the constrained entries of x, a vector of this space, to their values. If x is a load, and
/// then serves as a right-hand side, the solver does the rest of what `lift` does. Collective.
void impose(const Space& space, const Constraints& constraints, DistributedVector& x);
/// Sets the constrained entries of x to zero, as a residual or a correction needs them. Under
/// linear constraints x must be a residual: an entry that depends on others is first added to
/// theirs. Collective.
void impose_zero(const Space& space, const Constraints& constraints, DistributedVector& x);

}  // namespace milpa
