// u = sum of u_i N_i at given points. A mapped element's sum is a field on the reference cell,
// which the inverse of the pullback takes to the real one. Its interpolant goes the other way: it
// pulls the samples back, and takes their moments.
#include <milpa/assembly/spaces/cell_values.hpp>

namespace milpa::detail {

CellValues::CellValues(const SpaceData& space, int field, const DistributedVector& vector,
                       int block, const std::vector<Vec3>& points)
    : space_(space), field_(*space.parts()[field]), index_(field), block_(block), vector_(vector) {
  if (field_.elements[block] == nullptr) return;
  table_ = derivatives_at(*field_.elements[block], points);
  if (field_.is_mapped()) geometry_.emplace(field_.part(), block, at_points(points));
  for (Derivatives& f : table_) {  // so that a node gives its own value exactly
    if (std::abs(f[0] - std::round(f[0])) < 1e-13) f[0] = std::round(f[0]);
  }
}

Vec3 CellValues::at(Local cell, int point) {
  const auto dofs = field_.dofs.of(block_, cell);
  const Derivatives* basis = table_.data() + point * dofs.size();
  const auto entry = [&](int i, int c = 0) {
    return vector_[space_.entry(index_, dofs[i] * field_.components + c)];
  };
  Vec3 value;
  if (!geometry_) {
    for (int i = 0; i < count(dofs); ++i) {
      for (int c = 0; c < field_.components && basis[i][0] != 0; ++c)
        value[c] += basis[i][0] * entry(i, c);
    }
    return value;
  }
  const OrientedElement oriented = field_.oriented(block_, cell);
  for (int i = 0; i < count(dofs); ++i)
    value += oriented.own(i, entry) * Vec3{basis[i][0], basis[i][4], basis[i][8]};
  if (std::exchange(loaded_, cell) != cell) geometry_->load({&cell, 1});
  return inverse(geometry_->pullback(oriented.element.mapping, 0, point)) * value;
}

Interpolant::Interpolant(const SpaceData& field, const CellGeometry& geometry, int lane,
                         std::function<Vec3(int)> value)
    : field_(field),
      element_(*field.elements[geometry.block()]),
      geometry_(geometry),
      lane_(lane),
      value_(std::move(value)),
      samples_(element_.is_nodal() ? 0 : geometry.points()) {}

const Vec3& Interpolant::sample(int k) {
  std::optional<Vec3>& known = samples_[k];
  if (!known)
    known = element_.is_mapped() ? geometry_.pullback(element_.mapping, lane_, k) * value_(k)
                                 : value_(k);
  return *known;
}

Vec3 Interpolant::at_node(int i) {
  if (element_.is_nodal()) return value_(i);
  if (!element_.is_mapped()) {
    Vec3 sum;
    for (const auto& [k, weight] : element_.weights[i]) sum += weight[0] * sample(k);
    return sum;
  }
  const auto own = [this](int j) {
    double sum = 0;
    for (const auto& [k, weight] : element_.weights[j]) sum += dot(weight, sample(k));
    return sum;
  };
  return {field_.oriented(geometry_.block(), geometry_.cell(lane_)).shared(i, own), 0};
}

}  // namespace milpa::detail
