#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {

CellBatch::CellBatch(int of_block, Rule rule, double factor, FunctionReads& reads)
    : Points{0, of_block, &reads.mesh()},
      geometry_(reads.mesh(), of_block, std::move(rule), factor),
      reads_(reads) {}

CellBatch::CellBatch(const Patch& patch, int degree, double factor, FunctionReads& reads)
    : CellBatch(patch.block, quadrature(reads.mesh().cells[patch.block].shape, patch.facet, degree),
                factor, reads) {
  patch_ = &patch;
  if (!patch.outside) return;
  const Patch::Outside& other = *patch.outside;
  outside_ = std::make_unique<CellBatch>(
      other.block,
      facet_quadrature(reads.mesh().cells[other.block].shape, other.facet, other.corners, degree),
      factor, reads);
  outside = outside_.get();
  has_ghost_cells_ = outside_->has_ghost_cells_ = true;
}

void CellBatch::set_unknown(const DofMap& dofs, const double* vector) {
  const Slots slots(dofs.space(), sides());
  state =
      unknown_.emplace(geometry_.points(), dofs, vector, slots, slots.count).rows()->values.data();
  unknown_is_zero_ = vector == nullptr;
}

void CellBatch::set_slots(const Slots& slots) {
  components = 0;
  for (const Slots::Component& component : slots.components)
    components |= 1U << (component.slot / component_slots);
  hessians = slots.hessians;
  if (outside_) outside_->hessians = hessians;
}

Lanes* CellBatch::unknown_at(int q) {
  for (const Slots::Component& component : unknown_->slots().components) {
    const int index = component.slot / component_slots;
    if ((state_gradients >> index & 1U) == 0) supply_state_gradient(index);
  }
  return unknown_->rows() + Index{q} * unknown_->slots().count;
}

void CellBatch::load(std::span<const Local> some) {
  if (outside_)
    outside_->load(
        std::span(patch_->outside->cells).subspan(some.data() - patch_->cells.data(), some.size()));
  geometry_.load(some);
  cells = count(some);
  positions = normals = diameters = nullptr;
  samples_.clear();
  samples = samples_end = nullptr;
  for (Source& source : sources_)
    source.has_entries = source.has_values = source.has_gradients = false;
  state_gradients = unknown_is_zero_ ? ~0U : 0;
  if (unknown_is_zero_) return;
  unknown_->gather();
  unknown_->find_values();
}

Noticed CellBatch::run(PointLoop loop, const Integral& integral, int first, int last, double* out) {
  here.points = this;
  undecided = outside_ ? no_side_chosen : 0;
  const Noticed noticed = loop(integral.integrand.get(), *this, first, last, out);
  if (needs_other_rule_) throw OtherRule{};
  return noticed;
}

void CellBatch::refuse_not_finite(int lane, int q) const {
  const Vec3 x = geometry_.position(lane, q);
  fail("a form is not finite at ({:.6g}, {:.6g}, {:.6g}); check its coefficients", x[0], x[1],
       x[2]);
}

void CellBatch::check_place(const Function& f) {
  const SpaceData& field = SpaceData::of(f.space());
  const Rule& rule = geometry_.rule();
  if (field.elements[block] == nullptr && patch_ != nullptr && patch_->facet >= 0 && !outside_) {
    fail(
        "the function '{}' does not live on the cell of a facet in a boundary term; name only its "
        "own facets, or between regions write an interior term",
        f.name());
  }
  if (!field.is_at_rule_points() || field.elements[block] == nullptr || !rule.integrates ||
      rule.points == field.elements[block]->nodes)
    return;
  if (rule.on_facet)
    fail("the state '{}' lives at the points of cells, so no term on facets can read it", f.name());
  if (reads_.point_degree >= 0 && !(needs_other_rule_ && reads_.point_degree == field.order)) {
    fail(
        "the state '{}' lives at the points of degree {}, but the term has another, from "
        "with_degree or from a second state",
        f.name(), field.order);
  }
  reads_.point_degree = field.order;
  needs_other_rule_ = true;
}

CellBatch::Source& CellBatch::source_of(const Function& f, bool with_hessian) {
  const auto& [values, field] = FunctionAccess::values(f);
  for (Source& source : sources_) {
    if (source.values == values.get() && source.field == field &&
        source.with_hessian == with_hessian)
      return source;
  }
  if (!SpaceData::of(f.space()).fields.empty())
    fail("the function '{}' is mixed; read one of its fields, as in w.field(0)", f.name());
  const DistributedVector& vector = reads_.read(f, has_ghost_cells_);
  check_place(f);

  const DofMap dofs(SpaceData::of(values->space), has_ghost_cells_);
  Slots slots(dofs.space(), geometry_, std::max(field, 0), with_hessian);
  Interpolation interpolation(geometry_.points(), dofs, vector.data(), std::move(slots),
                              with_hessian ? hessian_slots : vector_slots);
  return sources_.emplace_back(Source{values.get(), field, with_hessian, std::move(interpolation)});
}

const double* Points::supply_positions() {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  batch.positions_.resize(Index{3} * batch.geometry_.points());
  batch.geometry_.find_positions(batch.positions_.data());
  return positions = batch.positions_[0].values.data();
}

const double* Points::supply_normals() {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  if (batch.patch_ != nullptr && batch.patch_->sideless) {
    fail(
        "a normal, as for a pressure, is asked of facets that lie inside one region, and so have "
        "no outer side; make the two sides different regions, or give a traction");
  }
  batch.normals_.resize(Index{3} * batch.geometry_.points());
  batch.geometry_.find_normals(batch.normals_.data());
  return normals = batch.normals_[0].values.data();
}

const double* Points::supply_diameters() {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  batch.geometry_.find_diameters(batch.diameters_);
  for (int lane = 0; lane < lanes && outside != nullptr; ++lane) {
    const double other =
        (outside->diameters != nullptr ? outside->diameters : outside->supply_diameters())[lane];
    batch.diameters_[lane] = std::min(batch.diameters_[lane], other);
  }
  return diameters = batch.diameters_.values.data();
}

void Points::supply_state_gradient(int component) {
  Interpolation& unknown = *static_cast<CellBatch&>(*this).unknown_;
  state_gradients |= 1U << component;  // even if the mesh lacks it
  for (const Slots::Component& known : unknown.slots().components) {
    if (known.slot == component * component_slots)
      state_gradients |= unknown.find_gradients(known.field);
  }
}

const double* Points::supply_samples(const Function& f, Reading reading, bool gradient, int key) {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  const SpaceData& field = SpaceData::of(f.space());
  if (reading == Reading::hessian && field.is_vector)
    fail("the function '{}' is a vector, but hessian takes a scalar", f.name());
  CellBatch::Source& source = batch.source_of(f, reading == Reading::hessian);
  if (reading == (field.is_vector ? Reading::scalar : Reading::vector)) {
    fail("the function '{}' is a {}; use at.{}", f.name(), field.is_vector ? "vector" : "scalar",
         field.is_vector ? "vector or at.vector_grad" : "value or at.grad");
  }
  if (undecided != 0 && (gradient || !field.is_continuous())) {
    fail("an interior term reads the {} '{}', which differs on the two sides; write {}",
         gradient ? "gradient of" : "function", f.name(),
         gradient ? "grad(sides(f)), and take its avg, its jump or a side"
                  : "avg(f), jump(f), upwind(f, flow) or sides(f)");
  }

  Interpolation& interpolation = source.interpolation;
  if (!std::exchange(source.has_entries, true)) interpolation.gather();
  if (gradient && !std::exchange(source.has_gradients, true)) interpolation.find_gradients(0);
  if (!gradient && !std::exchange(source.has_values, true)) interpolation.find_values();
  batch.samples_.push_back({source.values, key, interpolation.rows()->values.data()});
  samples = batch.samples_.data();
  samples_end = samples + batch.samples_.size();
  return batch.samples_.back().rows;
}

}  // namespace detail

// h = 2 |d| / sum over the corners of |d . grad N_i| (Tezduyar and Osawa, Comput. Methods Appl.
// Mech. Eng. 190, 2000).
double At::h(const Vec3& direction) const {
  auto& batch = static_cast<detail::CellBatch&>(*points_);
  batch.asked_ = true;
  const Shape shape = batch.geometry_.part().cells[batch.block].shape;
  const detail::Tabulation& corners =
      batch.geometry_.basis(finite_element(detail::kind_of(Lagrange{1}), shape));
  double derivatives = 0;
  for (int i = 0; i < corners.size(); ++i)
    derivatives +=
        std::abs(dot(direction, batch.geometry_.to_physical(corners.derivative(q_, i), cell_, q_)));
  return derivatives > 0 ? 2 * norm(direction) / derivatives : h();
}

}  // namespace milpa
