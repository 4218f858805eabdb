#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {

void update_functions(const MeshPart& mesh) {
  std::erase_if(mesh.functions, [](const auto& function) { return function.expired(); });
  if (mesh.comm.min(count(mesh.functions)) != mesh.comm.max(count(mesh.functions))) {
    fail("a Function exists on some ranks only; make and copy functions on all ranks");
  }
  for (const auto& function : mesh.functions) function.lock()->update_externals();
}

const SpaceData& single_field(const Space& space, const char* user) {
  const SpaceData& data = SpaceData::of(space);
  if (!data.fields.empty()) fail("{} takes one field, not a mixed space; use Function::field", user);
  return data;
}

Vec3 checked_value(const Expression& expression, const Vec3& x, bool takes_vector, const char* what) {
  if (expression.is_vector() && !takes_vector) fail("{} is a vector, but must be a scalar", what);
  const Vec3 value = expression(x);
  if (!std::ranges::all_of(value.entries, [](double v) { return std::isfinite(v); })) {
    fail("{} is not finite at ({:g}, {:g}, {:g})", what, x[0], x[1], x[2]);
  }
  return value;
}

}  // namespace detail

Function::Function(Space space, std::string name)
    : space_(std::move(space)), name_(std::move(name)), values_(std::make_shared<DistributedVector>(space_.map())) {
  auto& functions = detail::MeshPart::of(space_.mesh()).functions;
  std::erase_if(functions, [](const auto& function) { return function.expired(); });
  functions.push_back(values_);
}

Function::Function(const Function& other) : Function(other.space_, other.name_) { *values_ = *other.values_; }

Function& Function::operator=(const Function& other) {
  if (this != &other) *values_ = *other.values_;
  return *this;
}

Function Function::field(int k, std::string name) const {
  const std::vector<Local> entries = space_.entries_of_field(k);
  Function part(detail::SpaceData::of(space_).fields[k], std::move(name));
  for (Local i = 0; i < detail::count(entries); ++i) part.vector()[i] = vector()[entries[i]];
  return part;
}

Function& Function::interpolate(const Expression& expression) {
  const detail::SpaceData& space = detail::single_field(space_, "interpolate");
  space.mesh.comm().together([&] {
    for (Local i = 0; i < space.map().owned(); ++i) {
      const Vec3 value =
          detail::checked_value(expression, space.positions()[i], space.is_vector, "the interpolated value");
      for (int c = 0; c < space.components; ++c) vector()[i * space.components + c] = value[c];
    }
  });
  return *this;
}

}  // namespace milpa
