// The choice of a quadrature rule. A product of two basis functions of order p has degree 2 p. One
// more degree allows for a coefficient that varies, and `bend` for a curved cell. A constant term
// on a straight simplex gets just its own degree, which each derivative lowers by one.
#include <milpa/assembly/forms/term_on_space.hpp>

namespace milpa::detail {
namespace {

// The geometry of the patch's cells; of two sides, the less simple.
const Element& geometry_of(const MeshPart& mesh, const Patch& patch) {
  const Element& inside = element_of(mesh.cells[patch.block]);
  if (!patch.outside) return inside;
  const Element& outside = element_of(mesh.cells[patch.outside->block]);
  return inside.is_affine() || outside.order() > inside.order() ? outside : inside;
}

}  // namespace

int usual_degree(const SpaceData& space, const Patch& patch) {
  const int bend = (geometry_of(space.part(), patch).order() - 1) * (space.part().dimension - 1);
  return 2 * space.degree + bend + 1;
}

std::unique_ptr<CellBatch> TermOnSpace::batch(const Patch& patch, int rule_degree) const {
  auto made = std::make_unique<CellBatch>(patch, rule_degree, integral.domain.factor, reads);
  if (integral.has_unknown) made->set_unknown(dofs, state);
  made->set_slots(Slots(space(), made->sides()));
  return made;
}

bool TermOnSpace::has_entries(const Patch& patch) const {
  return dofs.cells().width(patch.block) > 0 ||
         (!space().on_facets.empty() && !patch.as_cells.empty()) ||
         (patch.outside && dofs.cells().width(patch.outside->block) > 0);
}

int TermOnSpace::degree(const Patch& patch) const {
  if (integral.domain.degree >= 0) return integral.domain.degree;
  if (reads.point_degree >= 0) return reads.point_degree;
  return usual_degree(placing_space(integral, space()), patch);
}

int TermOnSpace::degree_if_constant(const Patch& patch, int factors, int derivatives) const {
  if (integral.domain.degree >= 0) return integral.domain.degree;
  if (!geometry_of(space().part(), patch).is_affine())
    return degree(patch) - (space().degree > 0 ? 1 : -1);
  return std::max(0, factors * space().degree - derivatives);
}

}  // namespace milpa::detail
