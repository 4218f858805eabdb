#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {

CellBatch::CellBatch(const MeshPart& part, const Patch& patch, Rule rule, double factor, FunctionReads& reads)
    : Points{0, patch.block, &part},
      geometry_(part, patch.block, std::move(rule), factor),
      reads_(reads),
      sideless_(patch.sideless) {}

void CellBatch::set_unknown(const SpaceData& space, const double* vector) {
  const Slots slots(space, geometry_);
  state = unknown_.emplace(geometry_, space, vector, slots, slots.count).rows()->values.data();
  unknown_is_zero_ = vector == nullptr;
}

Lanes* CellBatch::unknown_at(int q) {
  for (const Slots::Component& component : unknown_->slots().components) {
    const int index = component.slot / component_slots;
    if ((state_gradients >> index & 1U) == 0) supply_state_gradient(index);
  }
  return unknown_->rows() + Index{q} * unknown_->slots().count;
}

void CellBatch::load(std::span<const Local> some) {
  geometry_.load(some);
  cells = count(some);
  positions = normals = diameters = nullptr;
  samples_.clear();
  samples = samples_end = nullptr;
  for (Source& source : sources_) source.has_entries = source.has_values = source.has_gradients = false;
  state_gradients = unknown_is_zero_ ? ~0U : 0;
  if (unknown_is_zero_) return;
  unknown_->gather();
  unknown_->find_values();
}

Noticed CellBatch::run(PointLoop loop, const Integral& integral, int first, int last, double* out) {
  here.points = this;
  interrupted_ = false;
  const Noticed noticed = loop(integral.integrand.get(), *this, first, last, out);
  if (interrupted_) throw Unfetched{};  // the lambda has caught it
  return noticed;
}

void CellBatch::refuse_not_finite(int lane, int q) const {
  const Vec3 x = geometry_.position(lane, q);
  fail("a form is not finite at ({:.6g}, {:.6g}, {:.6g}); check its coefficients", x[0], x[1], x[2]);
}

CellBatch::Source& CellBatch::source_of(const Function& f) {
  const auto& [values, field] = FunctionAccess::values(f);
  for (Source& source : sources_) {
    if (source.values == values.get() && source.field == field) return source;
  }
  if (!SpaceData::of(f.space()).fields.empty())
    fail("the function '{}' is mixed; read one of its fields, as in w.field(0)", f.name());
  reads_.note(f);
  const SpaceData& space = SpaceData::of(values->space);
  Slots slots(space, geometry_, std::max(field, 0));
  return sources_.emplace_back(
      Source{values.get(), field, {geometry_, space, values->vector.data(), std::move(slots), vector_slots}});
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
  if (batch.sideless_) {
    fail(
        "a normal, as for a pressure, is asked of facets that lie inside one region, and so have no outer side; "
        "make the two sides different regions, or give a traction");
  }
  batch.normals_.resize(Index{3} * batch.geometry_.points());
  batch.geometry_.find_normals(batch.normals_.data());
  return normals = batch.normals_[0].values.data();
}

const double* Points::supply_diameters() {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  batch.geometry_.find_diameters(batch.diameters_);
  return diameters = batch.diameters_.values.data();
}

void Points::supply_state_gradient(int component) {
  Interpolation& unknown = *static_cast<CellBatch&>(*this).unknown_;
  state_gradients |= 1U << component;  // even if the mesh lacks it
  for (const Slots::Component& known : unknown.slots().components) {
    if (known.slot == component * component_slots) state_gradients |= unknown.find_gradients(known.field);
  }
}

const double* Points::supply_samples(const Function& f, Reading reading, bool gradient, int key) {
  auto& batch = static_cast<CellBatch&>(*this);
  batch.asked_ = true;
  CellBatch::Source& source = batch.source_of(f);
  const bool is_vector = SpaceData::of(f.space()).is_vector;
  if (reading == (is_vector ? Reading::scalar : Reading::vector)) {
    fail("the function '{}' is a {}; use at.{}", f.name(), is_vector ? "vector" : "scalar",
         is_vector ? "vector or at.vector_grad" : "value or at.grad");
  }

  Interpolation& interpolation = source.interpolation;
  if (!source.has_entries) {
    source.fetched = source.fetched || batch.reads_.has_fetched(*source.values);
    if (!source.fetched && !interpolation.is_local()) {
      batch.interrupted_ = true;
      throw Unfetched{};
    }
    interpolation.gather();
    source.has_entries = true;
  }
  if (!std::exchange(gradient ? source.has_gradients : source.has_values, true))
    gradient ? void(interpolation.find_gradients(std::max(source.field, 0))) : interpolation.find_values();

  batch.samples_.push_back({source.values, key, interpolation.rows()->values.data()});
  samples = batch.samples_.data();
  samples_end = samples + batch.samples_.size();
  return batch.samples_.back().rows;
}

}  // namespace detail

double At::h(const Vec3& direction) const {
  auto& batch = static_cast<detail::CellBatch&>(*points_);
  batch.asked_ = true;
  const detail::Tabulation& corners = batch.geometry_.basis(1);
  double slopes = 0;
  for (int i = 0; i < corners.size(); ++i)
    slopes += std::abs(dot(direction, batch.geometry_.to_physical(corners.slope(q_, i), cell_, q_)));
  return slopes > 0 ? 2 * norm(direction) / slopes : h();
}

}  // namespace milpa
