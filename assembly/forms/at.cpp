#include <milpa/assembly/at.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {

using detail::fail;

RegionValues::RegionValues(const Mesh& mesh, const std::vector<std::pair<Where, double>>& values,
                           std::optional<double> elsewhere)
    : mesh_(mesh), part_(&detail::MeshPart::of(mesh)) {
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

bool At::has_imaginary_part(const Function& f) {
  const detail::SpaceData& space = detail::SpaceData::of(f.space());
  if (space.compound != detail::Compound::complex && !space.fields.empty())
    fail("the function '{}' is not complex, but {}", f.name(), space.in_words());
  return !space.fields.empty();
}

Mat3 At::tensor_of(const Function& f) const {
  const detail::SpaceData& space = detail::SpaceData::of(f.space());
  const bool is_symmetric = space.compound == detail::Compound::symmetric;
  if (!is_symmetric && space.compound != detail::Compound::tensor)
    fail("the function '{}' is no field of matrices, but {}", f.name(), space.in_words());
  Mat3 matrix;
  for (int k = 0; k < detail::count(space.fields); ++k) {
    if (is_symmetric) {
      const auto [i, j] = space.place_of_part(k);
      matrix[i][j] = matrix[j][i] = value(f, k);
    } else {
      matrix[k] = vector(f, k);
    }
  }
  return matrix;
}

Function::operator double() const { return At::present().value(*this); }

double Function::operator[](int component) const {
  const Vec3 value = At::present().vector(*this);
  if (component < 0 || component > 2)
    fail("the function '{}' has no component {}", name_, component);
  return value[component];
}

}  // namespace milpa
