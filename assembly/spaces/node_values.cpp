// An Expression at the nodes of a space.
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

// Collective. A Function's field at these nodes of another field on its mesh. The first cell at a node gives its value.
std::vector<Vec3> function_at_nodes(const FunctionValues& function, int k, const SpaceData& to,
                                    std::span<const Local> nodes) {
  const SpaceData& whole = SpaceData::of(function.space);
  const SpaceData& from = *whole.parts()[k];
  const auto at_node = [&](Local i) {
    Vec3 value;
    for (int c = 0; c < from.components; ++c) value[c] = function.vector[whole.entry(k, i * from.components + c)];
    return from.is_vector ? value : value[0] * Vec3{1, 1, 1};
  };
  std::vector<Vec3> values(nodes.size());
  if (from.order == to.order) {  // their nodes are numbered alike
    std::ranges::transform(nodes, values.begin(), at_node);
    return values;
  }

  function.vector.update_externals();
  std::vector<Local> wanted(to.map().indices().size(), -1);
  for (Local place = 0; place < count(nodes); ++place) wanted[nodes[place]] = place;
  const auto reference = to.reference_nodes();
  for (int b = 0; b < count(reference); ++b) {
    const CellBlock& block = to.part().cells[b];
    std::vector<std::vector<double>> basis;
    for (const Vec3& node : reference[b]) basis.push_back(lagrange_element(block.shape, from.order).values(node));
    for (Local cell = 0; cell < block.size(); ++cell) {
      for (int j = 0; j < count(basis); ++j) {
        const Local place = std::exchange(wanted[to.dofs.of(b, cell)[j]], -1);
        for (int i = 0; place >= 0 && i < count(basis[j]); ++i)
          values[place] += basis[j][i] * at_node(from.dofs.of(b, cell)[i]);
      }
    }
  }
  return values;
}

Vec3 require_finite(const Vec3& value, const Vec3& x, const char* what) {
  if (!std::ranges::all_of(value.entries, [](double v) { return std::isfinite(v); }))
    fail("{} is not finite at ({:g}, {:g}, {:g})", what, x[0], x[1], x[2]);
  return value;
}

}  // namespace

Vec3 checked_value(const Expression& expression, const Vec3& x, bool takes_vector, const char* what) {
  if (expression.is_vector() && !takes_vector) fail("{} is a vector, but must be a scalar", what);
  return require_finite(expression(x), x, what);
}

std::vector<Vec3> values_at_nodes(const Expression& expression, const SpaceData& field, std::span<const Local> nodes,
                                  int of_field, const char* what) {
  const auto& [function, own_field] = FunctionAccess::values(expression);
  std::vector<Vec3> values(nodes.size());
  if (function) {
    const SpaceData& whole = SpaceData::of(function->space);
    const int k = own_field >= 0 ? own_field : (whole.fields.empty() ? 0 : of_field);
    if (&whole.part() != &field.part()) fail("{} is a Function on another mesh; use probe", what);
    if (k < 0 || k >= count(whole.parts())) fail("{} is a mixed Function; use one of its fields", what);
    if (whole.parts()[k]->is_vector && !field.is_vector) fail("{} is a vector, but must be a scalar", what);
    values = function_at_nodes(*function, k, field, nodes);
  }
  at_own_points(field.mesh.comm(), [&, known = function != nullptr] {
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      const Vec3& x = field.positions()[nodes[k]];
      values[k] = known ? require_finite(values[k], x, what) : checked_value(expression, x, field.is_vector, what);
    }
  });
  return values;
}

}  // namespace milpa::detail
