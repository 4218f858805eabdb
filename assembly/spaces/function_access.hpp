#pragma once

#include <milpa/assembly/function.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

struct FunctionAccess {
  static const FieldValues& values(const Function& f) { return f.values_; }
  /// Null unless the Expression is a Function.
  static const FieldValues& values(const Expression& expression) { return expression.function_; }
  static bool is_constant(const Expression& expression) { return expression.is_constant_; }
  /// If a form has captured f by value: the values that it was copied from, while they exist.
  static std::shared_ptr<FunctionValues> captured_from(const Function& f) {
    return f.habits_.captured_from();
  }
  /// Part k of an expression for a compound field, as a plain one.
  static Expression part(const Expression& expression, const SpaceData& field, int k);
  /// A Function on the same values.
  static Function view(FieldValues values) { return {std::move(values), "the exact solution"}; }
};

/// The space of just those values.
const Space& space_of(const FieldValues& values);
/// A field of mixed values, or a part of compound ones.
FieldValues member_of(const FieldValues& values, int k);

/// What an expression gives each plain field of a space. A mixed space takes only a Function with
/// as many fields. `user` says who asks.
std::vector<Expression> parts_for(const Expression& expression, const SpaceData& space,
                                  const char* user);

/// Zeros. Unless this happens inside a form, the mesh lists them.
FieldValues new_values(const Space& space);

/// The values of all Functions on a mesh and on its facets, in the order in which they were made.
/// That order is the same on all ranks.
std::vector<std::shared_ptr<FunctionValues>> functions_on(const MeshPart& mesh);

/// The data of a space of one field. Throws if it is mixed; `user` says who asks.
const SpaceData& single_field(const Space& space, const char* user);

/// The expression at x. Throws if it is not finite, or is a vector where a scalar is wanted.
Vec3 checked_value(const Expression& expression, const Vec3& x, bool takes_vector,
                   const char* what);

/// Collective. The entries of these owned nodes of a field, in its interpolant of the expression.
std::vector<Vec3> values_at_nodes(const Expression& expression, const SpaceData& field,
                                  std::span<const Local> nodes, const char* what);

/// Collective. A vector of one field, interpolated in another space on the same mesh.
DistributedVector interpolated(const Space& from, const DistributedVector& x, const Space& to);

/// Collective. As that, where `take` gives each plain field's vector in its new space.
DistributedVector field_by_field(const Space& from, const DistributedVector& x, const Space& to,
                                 DistributedVector (*take)(const Function&, const Space&));

}  // namespace milpa::detail
