#pragma once

#include <milpa/assembly/dirichlet.hpp>

// Linear constraints. They go into the same list as Dirichlet conditions, and have `.field(k)` and
// `.component(c)` too. They are met exactly, and keep a matrix symmetric and definite. Where all
// unknowns of one are prescribed, it is dropped. All is local.
namespace milpa {

/// A vector has no part along the normal of these facets. Where they meet at more than 35 degrees,
/// along neither normal.
Dirichlet sliding(Where facets);

/// All nodes here share one value, as on an electrode or under a rigid plate.
Dirichlet tied(Where nodes);

/// Periodicity. The nodes of `to` are those of `from`, rotated and shifted. Their values are those
/// of `from`, rotated too if they are vectors, plus `offset`. Of a Nedelec field it ties the
/// tangential part, and of a RaviartThomas field the normal part.
Dirichlet tied(Where from, Where to, const Mat3& rotation = identity, Expression offset = 0.0);

/// Bonds two groups of facets that were meshed apart, and lie on each other. The field on the first
/// then follows that on the second in the mean, so that a uniform flux or stress passes exactly.
/// Name the finer one first; if one covers only part of the other, the smaller.
Dirichlet bonded(Where first, Where second);

/// The rotation by an angle, in radians, about an axis.
Mat3 rotation_about(const Vec3& axis, double angle);

/// A multiple of the value at a node.
struct NodeTerm {
  double weight;      ///< the factor
  Vec3 node;          ///< the node's position
  int component = 0;  ///< of a vector field
};

/// The sum of the terms is `value`.
Dirichlet linear_constraint(std::vector<NodeTerm> terms, double value = 0);

}  // namespace milpa
