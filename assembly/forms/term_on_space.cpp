#include <milpa/assembly/forms/term_on_space.hpp>

namespace milpa::detail {
namespace {

int highest_order(const SpaceData& space) { return std::ranges::max(space.parts(), {}, &SpaceData::order)->order; }

}  // namespace

std::unique_ptr<CellBatch> TermOnSpace::batch(const Patch& patch, int rule_degree) const {
  const MeshPart& mesh = space.part();
  auto made = std::make_unique<CellBatch>(
      mesh, patch, quadrature(mesh.cells[patch.block].shape, patch.facet, rule_degree), integral.domain.factor, reads);
  if (integral.has_unknown) made->set_unknown(space, state);
  return made;
}

int TermOnSpace::degree(const Patch& patch) const {
  if (integral.domain.degree >= 0) return integral.domain.degree;
  const int bend = (element_of(space.part().cells[patch.block]).order() - 1) * (space.part().dimension - 1);
  return 2 * highest_order(space) + bend + 1;
}

int TermOnSpace::degree_if_constant(const Patch& patch, int factors, int derivatives) const {
  if (integral.domain.degree >= 0) return integral.domain.degree;
  if (!element_of(space.part().cells[patch.block]).is_affine()) return degree(patch) - 1;
  return std::max(0, factors * highest_order(space) - derivatives);
}

}  // namespace milpa::detail
