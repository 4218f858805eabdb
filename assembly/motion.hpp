#pragma once

#include <milpa/assembly/function.hpp>

namespace milpa {

/// Puts each node of a mesh at X + d(X), where X is its position before the first such call. So a
/// displacement of zero brings it back. It is a vector: a lambda, or a Function on that mesh.
///
/// All copies of the Mesh move, and so do the meshes of its facets. Spaces, patterns and the
/// entries of Functions stay. A matrix keeps its values until it is assembled again. Throws if a
/// cell would be turned inside out, and leaves the mesh as it was. Collective.
void displace(const Mesh& mesh, const Expression& displacement);

}  // namespace milpa
