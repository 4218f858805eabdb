#include <milpa/assembly/constraints/surfaces.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>

namespace milpa::detail {
namespace {

// Of a facet. From less, the projection would have to reach too far.
constexpr double least_cover = 0.3;

}  // namespace

Chosen patches_of_surfaces(const SpaceData& field, const std::vector<Where>& surfaces,
                           const char* user) {
  if (!field.is_lagrange() || field.part().dimension < 2)
    fail("{} takes a Lagrange field in 2D or 3D, but this is {}", user, field.in_words());
  Chosen chosen;
  bool lacks_field = false;
  for (int surface = 0; surface < count(surfaces); ++surface) {
    for (const Patch& patch : select_patches(field.part(), surfaces[surface], true)) {
      std::vector<Local>& list =
          chosen.emplace_back(std::vector{surface, patch.block, patch.facet});
      list.insert(list.end(), patch.cells.begin(), patch.cells.end());
      lacks_field = lacks_field || field.elements[patch.block] == nullptr;
    }
  }
  if (field.mesh.comm().any(lacks_field))
    fail("a {} surface lies where its field does not live", user);
  return chosen;
}

std::vector<LooseCell> loose_facets(const SpaceData& field, const Chosen& chosen, int surface,
                                    bool only_owned) {
  const MeshPart& mesh = field.part();
  std::vector<LooseCell> facets;
  for (const std::vector<Local>& list : chosen) {
    const int block = list[1];
    if (list[0] != surface) continue;
    const FiniteElement& element = *field.elements[block];
    const Element& basis = lagrange_element(element.shape, field.order);
    const auto [on_facet, nodes] = facet_of_element(basis, list[2]);
    std::vector<std::vector<double>> weights;
    for (const int k : nodes)
      weights.push_back(element_of(mesh.cells[block]).values(basis.nodes()[k]));
    for (const Local cell : std::span(list).subspan(3)) {
      if (only_owned && !mesh.owns(block, cell)) continue;
      LooseCell& facet = facets.emplace_back(LooseCell{on_facet, {}, {}});
      const auto own = nodes_of(mesh.cells[block], cell);
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        Vec3& x = facet.nodes.emplace_back();
        for (std::size_t j = 0; j < own.size(); ++j) x += weights[k][j] * mesh.nodes[own[j]].x;
        const Index index = field.map().indices()[field.dofs.of(block, cell)[nodes[k]]];
        facet.load.push_back(static_cast<double>(index));
        facet.key ^= static_cast<Index>(scramble(index) >> 2U);
      }
      Vec3 outwards;
      for (const Local corner : corners_of(mesh.cells[block], cell))
        outwards += facet.centre() - mesh.nodes[corner].x;
      const Vec3 across = facet.normal_at(reference_cell(on_facet->shape()).centre());
      facet.load.push_back(dot(across, outwards) < 0 ? -1 : 1);
    }
  }
  return facets;
}

std::optional<Projection> project_onto(const LooseCell& facet,
                                       std::span<const LooseCell* const> others) {
  const std::size_t n = facet.nodes.size();
  const int degree = 2 * facet.geometry->order() * (is_simplex(facet.geometry->shape()) ? 1 : 2);
  Projection found{std::vector(n, 0.0), {}};
  std::vector<double> mass(n * n, 0.0);
  for (const LooseCell* other : others) {
    if (other->key == facet.key)
      fail("the two surfaces of a tie or a contact have a facet in common");
    for_common_points(facet, *other, degree, [&](const Vec3& here, const Vec3& there, double w) {
      const std::vector<double> own = facet.geometry->values(here);
      const std::vector<double> theirs = other->geometry->values(there);
      found.cover += w;
      for (std::size_t e = 0; e < n * n; ++e) mass[e] += w * own[e / n] * own[e % n];
      for (std::size_t i = 0; i < n; ++i) found.integrals[i] += w * own[i];
      for (std::size_t m = 0; m < theirs.size(); ++m) {
        auto& column =
            found.weights.try_emplace(static_cast<Index>(other->load[m]), n, 0.0).first->second;
        for (std::size_t i = 0; i < n; ++i) column[i] += w * own[i] * theirs[m];
      }
    });
  }
  double whole = 0;
  for_common_points(facet, facet, 0,
                    [&](const Vec3& /*here*/, const Vec3& /*there*/, double w) { whole += w; });
  if (found.cover < least_cover * whole || !invert(mass.data(), static_cast<int>(n)))
    return std::nullopt;
  for (auto& [node, column] : found.weights) {
    const std::vector<double> load = std::exchange(column, std::vector(n, 0.0));
    for (std::size_t e = 0; e < n * n; ++e) column[e / n] += mass[e] * load[e % n];
  }
  return found;
}

}  // namespace milpa::detail
