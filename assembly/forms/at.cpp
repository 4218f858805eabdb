#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::fail;

// The value and gradient of each component.
std::array<double, 12> sample(const detail::CellBatch& batch, int lane, int q, const Function& f, bool vector,
                              bool gradient) {
  const detail::SpaceData& space = detail::SpaceData::of(f.space());
  if (&space.part() != &batch.mesh()) fail("the function '{}' lives on another mesh than the form", f.name());
  if (!space.fields.empty()) fail("the function '{}' is mixed; use one of its fields", f.name());
  if (space.is_vector != vector) {
    fail("the function '{}' is a {}; use at.{}", f.name(), vector ? "scalar" : "vector",
         vector ? "value or at.grad" : "vector or at.vector_grad");
  }
  std::array<double, 12> result{};
  batch.touched = true;
  batch.interpolate(space, f.vector().data(), lane, q, gradient, result.data());
  return result;
}

}  // namespace

RegionValues::RegionValues(const Mesh& mesh, const std::vector<std::pair<Where, double>>& values,
                           std::optional<double> elsewhere)
    : mesh_(mesh) {
  const detail::MeshPart& part = detail::MeshPart::of(mesh);
  std::vector<std::optional<double>> found(part.cells.size(), elsewhere);
  for (const auto& [where, value] : values) {
    for (const int block : detail::select_blocks(part, where)) found[block] = value;
  }
  for (std::size_t block = 0; block < found.size(); ++block) {
    const std::vector<int>& groups = part.cells[block].groups;
    if (!found[block] && groups.empty())
      fail("some cells are in no region, so they get no value; give one for \"*\" first");
    if (!found[block]) fail("the region '{}' gets no value", part.groups[groups[0]].label());
    of_block_.push_back(found[block].value_or(0));
  }
}

Vec3 At::point() const {
  batch_->touched = true;
  return batch_->position(lane_, q_);
}

Vec3 At::normal() const {
  batch_->touched = true;
  return batch_->normal(lane_, q_);
}

double At::h(const Vec3& direction) const {
  batch_->touched = true;
  const detail::Tabulation& corners = batch_->basis(1);
  double slopes = 0;
  for (int i = 0; i < corners.size; ++i)
    slopes += std::abs(dot(direction, batch_->to_physical(corners.at(q_, i) + 1, lane_, q_)));
  return slopes > 0 ? 2 * norm(direction) / slopes : h();
}

double At::h() const {
  batch_->touched = true;
  return batch_->diameter(lane_);
}

double At::value(const RegionValues& coefficient) const {
  if (&detail::MeshPart::of(coefficient.mesh_) != &batch_->mesh())
    fail("the RegionValues belong to another mesh than the form");
  return coefficient.of_block_[batch_->block()];
}

double At::value(const Function& f) const { return sample(*batch_, lane_, q_, f, false, false)[0]; }

Vec3 At::grad(const Function& f) const {
  const auto s = sample(*batch_, lane_, q_, f, false, true);
  return {s[1], s[2], s[3]};
}

Vec3 At::vector(const Function& f) const {
  const auto s = sample(*batch_, lane_, q_, f, true, false);
  return {s[0], s[4], s[8]};
}

Mat3 At::vector_grad(const Function& f) const {
  const auto s = sample(*batch_, lane_, q_, f, true, true);
  return {{s[1], s[2], s[3]}, {s[5], s[6], s[7]}, {s[9], s[10], s[11]}};
}

}  // namespace milpa
