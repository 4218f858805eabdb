#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

// Without a part, which is -1, the function must be plain.
const SpaceData& part_to_read(const Function& f, int part) {
  using enum Compound;
  const SpaceData& space = SpaceData::of(f.space());
  if (!space.fields.empty() && space.compound == none)
    fail("the function '{}' is mixed; read one of its fields, as in w.field(0)", f.name());
  if (space.compound != none && part < 0) {
    fail("the function '{}' is {}; read it by {}", f.name(), space.in_words(),
         space.compound == complex ? "at.complex(f) and its like"
                                   : (space.compound == list ? "at.value(f, i)" : "at.tensor(f)"));
  }
  if (part >= count(space.parts())) fail("the function '{}' has no part {}", f.name(), part);
  return *space.parts()[std::max(part, 0)];
}

Rule rule_for(Shape shape, const Patch& patch, int degree) {
  if (patch.point) return at_points({*patch.point});
  return patch.part.empty() ? quadrature(shape, patch.facet, degree)
                            : facet_quadrature(shape, patch.facet, patch.part, degree);
}

}  // namespace

CellBatch::CellBatch(int of_block, Rule rule, double factor, FunctionReads& reads)
    : Points{0, of_block, &reads.mesh()},
      geometry_(reads.mesh(), of_block, std::move(rule), factor),
      reads_(reads) {}

CellBatch::CellBatch(const Patch& patch, int degree, double factor, FunctionReads& reads)
    : CellBatch(patch.block, rule_for(reads.mesh().cells[patch.block].shape, patch, degree), factor,
                reads) {
  patch_ = &patch;
  for (const Patch::AsCells& other : patch.as_cells) {
    const std::shared_ptr<const MeshPart> facets = other.mesh.lock();
    if (!facets) continue;
    const Shape shape = facets->cells[other.block].shape;
    Rule rule = quadrature(shape, -1, degree);
    for (Vec3& point : rule.points) point = reference_cell(shape).on_facet(other.corners, point);
    facets_.push_back(
        &as_cells_.emplace_back(BatchGeometry(*facets, other.block, rule), other.cells.data())
             .first);
  }
  if (!patch.outside) return;
  const Patch::Outside& other = *patch.outside;
  outside_ = std::make_unique<CellBatch>(
      other.block,
      facet_quadrature(reads.mesh().cells[other.block].shape, other.facet, other.corners, degree),
      factor, reads);
  outside = outside_.get();
  outside_->facets_ = facets_;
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
    components |= component_bit(component.slot);
  argument_slots = slots.argument_slots;
  hessians = slots.hessians;
  if (outside_) outside_->hessians = hessians;
}

Lanes* CellBatch::unknown_at(int q) {
  for (const Slots::Component& component : unknown_->slots().components) {
    if ((state_gradients & component_bit(component.slot)) == 0)
      supply_state_gradient(component.slot / component_slots);
  }
  return unknown_->rows() + Index{q} * unknown_->slots().count;
}

void CellBatch::load(std::span<const Local> some) {
  if (outside_)
    outside_->load(
        std::span(patch_->outside->cells).subspan(some.data() - patch_->cells.data(), some.size()));
  for (auto& [facets, list] : as_cells_)
    facets.load({list + (some.data() - patch_->cells.data()), some.size()});
  geometry_.load(some);
  cells = count(some);
  positions = normals = diameters = nullptr;
  samples_.clear();
  samples = samples_end = nullptr;
  for (Source& source : sources_)
    source.has_entries = source.has_values = source.has_gradients = false;
  for (Whole& whole : wholes_) whole.is_current = false;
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

void CellBatch::check_place(const Function& f, const SpaceData& field) {
  const BatchGeometry* own = sides().on(field.part(), geometry_);
  if (own == nullptr && !geometry_.rule().on_facet)
    fail("the function '{}' lives on facets, so only terms on facets can read it", f.name());
  if (own == nullptr) return;
  const Rule& rule = own->rule();
  const FiniteElement* element = field.elements[own->block()];
  if (element == nullptr && own == &geometry_ && patch_ != nullptr && patch_->facet >= 0 &&
      !outside_) {
    fail(
        "the function '{}' does not live on the cell of a facet in a boundary term; name only its "
        "own facets, or between regions write an interior term",
        f.name());
  }
  if (!field.is_at_rule_points() || element == nullptr || !rule.integrates) return;
  const auto is_near = [](const Vec3& a, const Vec3& b) { return norm(a - b) < 1e-12; };
  if (std::ranges::is_permutation(rule.points, element->nodes, is_near)) return;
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

// A mesh of facets holds all that a patch has.
DofMap CellBatch::dofs_for(const SpaceData& space) const {
  return {space, has_ghost_cells_ && !space.part().parent};
}

CellBatch::Source& CellBatch::source_of(const Function& f, int part, bool with_hessian) {
  const std::shared_ptr<FunctionValues>& values = FunctionAccess::values(f).of;
  const int field = std::max(FunctionAccess::values(f).field, 0) + part;
  for (Source& source : sources_) {
    if (source.values == values.get() && source.field == field &&
        source.with_hessian == with_hessian)
      return source;
  }
  const DistributedVector& vector = reads_.read(f, has_ghost_cells_);
  check_place(f, *SpaceData::of(f.space()).parts()[part]);

  const DofMap dofs = dofs_for(SpaceData::of(values->space));
  Slots slots(dofs.space(), sides(), field, with_hessian);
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
  auto& batch = static_cast<CellBatch&>(*this);
  if (!batch.unknown_) return;  // a given Function has asked, which has all its gradients
  Interpolation& unknown = *batch.unknown_;
  const unsigned wanted = component_bit(component * component_slots);
  unsigned found = wanted;  // even if the mesh lacks it
  int last_field = -1;
  for (const Slots::Component& known : unknown.slots().components) {
    if ((component_bit(known.slot) & found) != 0 &&
        std::exchange(last_field, known.field) != known.field)
      found |= unknown.find_gradients(known.field);
  }
  state_gradients |= found;
}

const double* Points::supply_samples(const Function& f, Reading reading, bool gradient, int part,
                                     int key) {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  const SpaceData& field = part_to_read(f, part);
  if (reading == Reading::hessian && field.is_vector)
    fail("the function '{}' is a vector, but hessian takes a scalar", f.name());
  CellBatch::Source& source = batch.source_of(f, std::max(part, 0), reading == Reading::hessian);
  if (reading == (field.is_vector ? Reading::scalar : Reading::vector)) {
    fail("the function '{}' is a {}; use at.{}", f.name(), field.is_vector ? "vector" : "scalar",
         field.is_vector ? "vector or at.vector_grad" : "value or at.grad");
  }
  if (undecided != 0 && !field.part().parent && (gradient || !field.is_continuous())) {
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

Points::AllSlots Points::supply_all_slots(const Function& f) {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  auto whole = std::ranges::find(batch.wholes_, &f, &CellBatch::Whole::function);
  if (whole == batch.wholes_.end()) {
    const SpaceData& space = SpaceData::of(f.space());
    const DistributedVector& vector = batch.reads_.read(f, batch.has_ghost_cells_);
    for (const SpaceData* field : space.parts()) {
      if (field->is_at_rule_points()) batch.check_place(f, *field);
    }
    const Slots slots(space, batch.sides());
    hessians |= slots.hessians;
    whole = batch.wholes_.insert(
        whole, {&f, Interpolation(batch.geometry_.points(), batch.dofs_for(space), vector.data(),
                                  slots, slots.count)});
  }
  Interpolation& interpolation = whole->interpolation;
  if (!std::exchange(whole->is_current, true)) {
    interpolation.gather();
    interpolation.find_values();
    for (int field = 0; field < count(interpolation.slots().fields); ++field)
      interpolation.find_gradients(field);
  }
  return {interpolation.rows()->values.data(), interpolation.slots().argument_slots};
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
