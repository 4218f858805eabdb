// Sliding: n . u = 0 at each node, for each distinct normal n there. A node's normal is a weighted
// sum of its facets' (Engelman, Sani and Gresho, Int. J. Numer. Meth. Fluids 2, 1982). The unknowns
// that a Raviart-Thomas field has on the facets are n . u themselves.
#include <algorithm>
#include <cmath>
#include <map>

#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

// Facets whose normals differ by less are taken for one smooth surface. A circle then needs eleven
// sides.
constexpr double cosine_of_sharp_edge = 0.82;

// For each owned node, a normal for each smooth surface through it.
using NodeNormals = std::map<Local, std::vector<Vec3>>;

void add_normal(const Vec3& normal, double weight, std::vector<Vec3>& sums) {
  const auto alike = std::ranges::find_if(sums, [&](const Vec3& sum) {
    return dot(sum, normal) > cosine_of_sharp_edge * norm(sum) * norm(normal);
  });
  Vec3& sum = alike != sums.end() ? *alike : sums.emplace_back();
  sum += weight / norm(normal) * normal;
}

// Weighting each facet's normal by its size leaves no flux through a faceted wall.
void add_normals(const SpaceData& field, const Patch& patch, NodeNormals& normals) {
  const FiniteElement& element = *field.elements[patch.block];
  // Point 0 of the rule gives the facet's size. The facet's nodes follow it, and give the normals.
  Rule rule = quadrature(element.shape, patch.facet, 0);
  const unsigned corners = bits_of(reference_cell(element.shape).facets[patch.facet]);
  std::vector<int> nodes;
  for (int k = 0; k < element.size(); ++k) {
    if ((LatticePoint(element.shape, element.nodes[k]).corners & ~corners) != 0) continue;
    nodes.push_back(k);
    rule.points.push_back(element.nodes[k]);
    rule.weights.push_back(0);
  }

  CellGeometry geometry(field.part(), patch.block, rule);
  for_batches(geometry, patch.cells, [&](std::span<const Local> cells) {
    for (int lane = 0; lane < count(cells); ++lane) {
      for (int k = 0; k < count(nodes); ++k) {
        const Local node = field.dofs.of(patch.block, cells[lane])[nodes[k]];
        if (node >= field.map().owned()) continue;
        const Vec3 normal = geometry.to_physical(rule.normal, lane, k + 1);
        add_normal(normal, geometry.weight(0)[lane], normals[node]);
      }
    }
  });
}

// Collective. On a curved wall, an equation at a hanging node would hold its masters fast. So it
// only gives its normals to those that have none, as on an edge that their cell just touches.
void drop_hanging(const SpaceData& field, NodeNormals& normals) {
  std::vector<std::pair<Local, Vec3>> list;
  for (const auto& [node, own] : normals) {
    for (const Vec3& normal : own) list.emplace_back(node, normal);
  }
  NodeNormals passed;
  for (const auto& [master, normal] : pass_to_masters(field, list))
    add_normal(normal, 1, passed[master]);
  for (const Local node : HangingNodes::of(field).nodes) normals.erase(node);
  normals.merge(passed);
}

Equation no_normal_part(const SpaceData& field, Local node, const Vec3& normal) {
  if (field.is_mapped()) return {{{field.map().global_entry(node), 1}}};
  constexpr double rounding = 1e-13;
  Equation equation;
  for (int c = 0; c < field.components; ++c) {
    if (std::abs(normal[c]) > rounding * norm(normal))
      equation.terms.push_back(
          {field.map().global_entry(node * field.components + c), normal[c] / norm(normal)});
  }
  return equation;
}

class Sliding final : public Relation {
 public:
  // Groups do not change.
  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    if (!field.is_vector || condition.only_component >= 0)
      fail("sliding needs a whole vector field");
    if (field.mapping() == Mapping::covariant)
      fail("sliding takes no Nedelec field, whose unknowns are tangential");
    Chosen chosen;
    if (!Selector::has_predicate(condition.where)) return chosen;
    for (Patch& patch : select_patches(field.part(), condition.where, true)) {
      chosen.push_back({patch.block, patch.facet});
      chosen.push_back(std::move(patch.cells));
    }
    return chosen;
  }

  std::vector<Equation> equations(const SpaceData& field, const Dirichlet& condition,
                                  const Chosen& /*chosen*/) const override {
    NodeNormals normals;
    for (const Patch& patch : select_patches(field.part(), condition.where, true)) {
      if (field.elements[patch.block] != nullptr) add_normals(field, patch, normals);
    }
    if (!field.mesh.comm().any(!normals.empty())) fail("sliding applies to no node of the field");

    drop_hanging(field, normals);
    std::vector<Equation> equations;
    for (const auto& [node, list] : normals) {
      for (const Vec3& normal : list) equations.push_back(no_normal_part(field, node, normal));
    }
    return equations;
  }
};

}  // namespace
}  // namespace detail

Dirichlet sliding(Where facets) {
  return {std::move(facets), 0.0, -1, 0, std::make_shared<detail::Sliding>()};
}

}  // namespace milpa
