#include <milpa/assembly/at.hpp>
#include <milpa/assembly/selection/selection.hpp>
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

Function::operator double() const { return At::present().value(*this); }

double Function::operator[](int component) const {
  const Vec3 value = At::present().vector(*this);
  if (component < 0 || component > 2)
    fail("the function '{}' has no component {}", name_, component);
  return value[component];
}

}  // namespace milpa
