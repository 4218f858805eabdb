#pragma once

#include <milpa/assembly/function.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// Collective. Fetches the externals of every function on the mesh, since a form's lambda may read any of them.
void update_functions(const MeshPart& mesh);

/// The data of a space of one field. Throws if it is mixed; `user` says who asks.
const SpaceData& single_field(const Space& space, const char* user);

/// The expression at x. Throws if it is not finite, or is a vector where a scalar is wanted.
Vec3 checked_value(const Expression& expression, const Vec3& x, bool takes_vector, const char* what);

}  // namespace milpa::detail
