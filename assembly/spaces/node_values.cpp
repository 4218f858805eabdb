// Interpolation of an Expression f. A nodal field takes u_i = f(x_i). Any other takes the unknowns
// that give it the functionals of f, such as its moments. Each unknown is found once, in the first
// cell that has it.
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/probe.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

// Calls start(block), and then visit(cell, k, place) for each of these owned nodes, with the first
// cell that has it as its node k. Blocks on which `also` does not live are passed over.
template <class Start, class Visit>
void for_first_cells(const SpaceData& field, std::span<const Local> nodes, const SpaceData& also,
                     const Start& start, const Visit& visit) {
  std::vector<Local> wanted(field.map().indices().size(), -1);
  for (Local place = 0; place < count(nodes); ++place) wanted[nodes[place]] = place;
  for (int b = 0; b < count(field.elements); ++b) {
    if (field.elements[b] == nullptr || also.elements[b] == nullptr) continue;
    start(b);
    for (Local cell = 0, cells = field.part().cells[b].size(); cell < cells; ++cell) {
      for (int k = 0; k < field.dofs.width(b); ++k) {
        if (const Local place = std::exchange(wanted[field.dofs.of(b, cell)[k]], -1); place >= 0)
          visit(cell, k, place);
      }
    }
  }
}

// A Function's field, which has its externals, at these nodes of a nodal field.
std::vector<Vec3> function_at_nodes(const FunctionValues& function, int k, const SpaceData& to,
                                    std::span<const Local> nodes) {
  const SpaceData& whole = SpaceData::of(function.space);
  std::vector<Vec3> values(nodes.size());
  std::optional<CellValues> from;
  for_first_cells(
      to, nodes, *whole.parts()[k],
      [&](int b) { from.emplace(whole, k, function.vector, b, to.elements[b]->nodes); },
      [&](Local cell, int node, Local place) {
        const Vec3 value = from->at(cell, node);
        values[place] = whole.parts()[k]->is_vector ? value : value[0] * Vec3{1, 1, 1};
      });
  return values;
}

// The entries of a field that is not nodal. `function` is null unless the expression is one.
std::vector<Vec3> unknowns_by_samples(const Expression& expression, const FunctionValues* function,
                                      int k, const SpaceData& to, std::span<const Local> nodes,
                                      const char* what) {
  std::vector<Vec3> values(nodes.size());
  std::optional<CellGeometry> geometry;
  std::optional<CellValues> from;
  std::optional<Interpolant> interpolant;
  const auto start = [&](int b) {
    interpolant.reset();
    geometry.emplace(to.part(), b, at_points(to.elements[b]->interpolation_points()));
    if (function != nullptr)
      from.emplace(SpaceData::of(function->space), k, function->vector, b,
                   to.elements[b]->interpolation_points());
  };
  const bool is_vector = function != nullptr ? SpaceData::of(function->space).parts()[k]->is_vector
                                             : expression.is_vector();
  const auto sample = [&](int point) {
    const Vec3 value =
        from ? from->at(geometry->cell(0), point)
             : checked_value(expression, geometry->position(0, point), to.is_vector, what);
    if (!to.is_mapped()) return is_vector ? value : value[0] * Vec3{1, 1, 1};
    if (!is_vector && value != Vec3{})
      fail(
          "{} is a scalar, but a Nedelec or Raviart-Thomas field takes a vector, and keeps its "
          "tangential or normal part",
          what);
    return value;
  };
  const SpaceData& source = function != nullptr ? *SpaceData::of(function->space).parts()[k] : to;
  for_first_cells(to, nodes, source, start, [&](Local cell, int node, Local place) {
    if (!interpolant || geometry->cell(0) != cell) {
      geometry->load({&cell, 1});
      interpolant.emplace(to, *geometry, 0, sample);
    }
    values[place] = interpolant->at_node(node);
  });
  return values;
}

// Collective. The entries of nodes, from a function that `search` finds at points. Each comes with
// one just inside its node's cell, so a field that jumps can keep its sides. The cells are walked
// twice: to list the points, and then to use their values.
std::vector<Vec3> by_search(decltype(values_at_samples)& search, const FunctionValues& function,
                            int k, const SpaceData& to, std::span<const Local> nodes) {
  std::vector<Sample> samples;
  std::vector<Vec3> values(nodes.size());
  const auto walk = [&](const std::function<Vec3(const Sample&)>& value_at) {
    // Far above rounding, even in a cell that is a thousand times as large.
    constexpr double inwards = 1e-4;
    std::optional<CellGeometry> geometry;
    std::optional<Interpolant> interpolant;
    int points = 0;
    Local loaded = -1;
    const auto start = [&](int b) {
      std::vector<Vec3> places = to.elements[b]->interpolation_points();
      const Vec3 centre = reference_cell(to.elements[b]->shape).centre();
      points = count(places);
      for (int q = 0; q < points; ++q) places.push_back(places[q] + inwards * (centre - places[q]));
      geometry.emplace(to.part(), b, at_points(places));
      loaded = -1;
    };
    const auto sample = [&](int q) {
      return value_at({geometry->position(0, q), geometry->position(0, points + q)});
    };
    for_first_cells(to, nodes, to, start, [&](Local cell, int node, Local place) {
      if (std::exchange(loaded, cell) != cell) {
        geometry->load({&cell, 1});
        interpolant.emplace(to, *geometry, 0, sample);
      }
      values[place] = interpolant->at_node(node);
    });
  };

  walk([&](const Sample& sample) { return samples.push_back(sample), Vec3{}; });
  const std::vector<Vec3> found = search(function, k, samples);
  auto next = found.begin();
  const bool is_vector = SpaceData::of(function.space).parts()[k]->is_vector;
  walk([&](const Sample& /*sample*/) {
    return is_vector ? *next++ : (*next++)[0] * Vec3{1, 1, 1};
  });
  return values;
}

// Collective. A node that cells share may lie on the rim of the function's regions, though its own
// cell is outside them.
void add_values_on_rim(const FunctionValues& function, int k, const SpaceData& to,
                       std::span<const Local> nodes, std::vector<Vec3>& values) {
  if (SpaceData::of(function.space).parts()[k]->regions.empty()) return;
  if (!to.shares_nodes()) return;
  std::vector<Local> without_value;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    if (values[i] == Vec3{}) without_value.push_back(nodes[i]);
  }
  const std::vector<Vec3> found = by_search(values_in_regions, function, k, to, without_value);
  auto next = found.begin();
  for (Vec3& value : values) {
    if (value == Vec3{}) value = *next++;
  }
}

Vec3 require_finite(const Vec3& value, const Vec3& x, const char* what) {
  if (!std::ranges::all_of(value.entries, [](double v) { return std::isfinite(v); }))
    fail("{} is not finite at ({:g}, {:g}, {:g})", what, x[0], x[1], x[2]);
  return value;
}

}  // namespace

Vec3 checked_value(const Expression& expression, const Vec3& x, bool takes_vector,
                   const char* what) {
  if (expression.is_vector() && !takes_vector) fail("{} is a vector, but must be a scalar", what);
  return require_finite(expression(x), x, what);
}

std::vector<Vec3> values_at_nodes(const Expression& expression, const SpaceData& field,
                                  std::span<const Local> nodes, const char* what) {
  const FieldValues& given = FunctionAccess::values(expression);
  const std::shared_ptr<FunctionValues>& function = given.of;
  const SpaceData* whole = function ? &SpaceData::of(function->space) : nullptr;
  const int k = std::max(given.field, 0);
  bool is_alike = false;  // so their nodes are numbered alike
  if (whole != nullptr) {
    if (!SpaceData::of(space_of(given)).fields.empty())
      fail("{} is a mixed Function; use one of its fields", what);
    const SpaceData& from = *whole->parts()[k];
    if (from.is_vector && !field.is_vector) fail("{} is a vector, but must be a scalar", what);
    if (&from.part() != &field.part()) {
      if (field.is_mapped() && !from.is_vector) fail("{} is a scalar, but must be a vector", what);
      if (whole->mesh.comm().size() != field.mesh.comm().size() ||
          field.mesh.comm().any(whole->mesh.comm().rank() != field.mesh.comm().rank()))
        fail("{} is a Function on other ranks", what);
      std::vector<Vec3> values = by_search(values_at_samples, *function, k, field, nodes);
      add_values_on_rim(*function, k, field, nodes, values);
      return values;
    }
    is_alike = from.elements == field.elements && from.is_vector == field.is_vector;
    if (!is_alike) function->vector.update_externals();
  }

  std::vector<Vec3> values(nodes.size());
  at_own_points(field.mesh.comm(), [&, source = function.get()] {
    const bool is_nodal = field.is_nodal();
    if (!is_alike && !is_nodal)
      values = unknowns_by_samples(expression, source, k, field, nodes, what);
    if (!is_alike && is_nodal && source != nullptr)
      values = function_at_nodes(*source, k, field, nodes);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      for (int c = 0; c < field.components && is_alike; ++c)
        values[i][c] = source->vector[whole->entry(k, nodes[i] * field.components + c)];
      // Finding the positions of all nodes takes long. A constant needs them only to be refused.
      const bool is_plain =
          FunctionAccess::is_constant(expression) && std::isfinite(norm(expression(Vec3{})));
      const Vec3 x = is_plain ? Vec3{} : field.positions()[nodes[i]];
      const bool is_known = source != nullptr || !is_nodal;
      values[i] = is_known ? require_finite(values[i], x, what)
                           : checked_value(expression, x, field.is_vector, what);
    }
  });
  if (function && !is_alike && !field.regions.empty())
    add_values_on_rim(*function, k, field, nodes, values);
  return values;
}

}  // namespace milpa::detail
