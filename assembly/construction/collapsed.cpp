// Many programs have only hexahedra and quadrilaterals, and write the other shapes as those, with
// nodes repeated.
// The true shape is the one whose facets, under some order of the distinct corners, are those that
// keep an extent.
// That search is made once for each pattern of repeats.
#include <bit>
#include <set>

#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/mesh/numbering.hpp>

namespace milpa::detail {
namespace {

// For each corner, the first that has the same node.
using Repeats = std::vector<int>;

// A shape, and for each of its nodes the one of the collapsed cell.
struct TrueShape {
  Shape shape;
  std::vector<int> nodes;
};

unsigned moved_bits(unsigned bits, std::span<const int> to) {
  unsigned moved = 0;
  for (std::size_t c = 0; c < to.size(); ++c) moved |= (bits >> c & 1U) << to[c];
  return moved;
}

// The facets that keep an extent, each as a bit for each corner.
std::set<unsigned> facets_under(Shape shape, std::span<const int> to) {
  std::set<unsigned> facets;
  for (const std::vector<int>& facet : reference_cell(shape).facets) {
    unsigned bits = 0;
    for (const int c : facet) bits |= 1U << to[c];
    if (std::popcount(bits) >= dimension_of(shape)) facets.insert(bits);
  }
  return facets;
}

// Each node of the true shape lies on an edge or a face that the collapsed cell has too.
std::optional<TrueShape> with_other_nodes(const Element& from, const Repeats& repeats, Shape shape,
                                          const std::vector<int>& corners) {
  TrueShape result{shape, corners};
  const Element& to = lagrange_element(shape, from.order(), from.is_complete());
  for (int k = count(corners); k < to.size(); ++k) {
    const unsigned wanted = moved_bits(LatticePoint(shape, to.nodes()[k]).corners, corners);
    const auto found = std::ranges::find_if(from.nodes(), [&](const Vec3& node) {
      const unsigned own = LatticePoint(from.shape(), node).corners;
      return moved_bits(own, repeats) == wanted && std::popcount(own) == std::popcount(wanted);
    });
    if (found == from.nodes().end()) return std::nullopt;
    result.nodes.push_back(static_cast<int>(found - from.nodes().begin()));
  }
  return result;
}

std::optional<TrueShape> find_true_shape(const Element& from, const Repeats& repeats) {
  std::vector<int> corners;
  for (int c = 0; c < count(repeats); ++c) {
    if (repeats[c] == c) corners.push_back(c);
  }
  const std::set<unsigned> facets = facets_under(from.shape(), repeats);
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron, Shape::pyramid, Shape::prism}) {
    if (dimension_of(shape) != dimension_of(from.shape()) ||
        corner_count(shape) != count(corners) || from.order() > 2)
      continue;
    do {
      if (facets_under(shape, corners) == facets)
        return with_other_nodes(from, repeats, shape, corners);
    } while (std::ranges::next_permutation(corners).found);
  }
  return std::nullopt;
}

}  // namespace

bool repeats_a_corner(std::span<const Local> corners) {
  bool repeats = false;
  for (std::size_t i = 1; i < corners.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) repeats |= corners[i] == corners[j];
  }
  return repeats;
}

void take_true_shapes(std::vector<CellBlock>& blocks) {
  std::map<std::pair<const Element*, Repeats>, std::optional<TrueShape>> known;
  std::vector<CellBlock> simpler;
  for (CellBlock& block : blocks) {
    if (is_simplex(block.shape)) continue;
    std::vector<CellBlock> own;
    auto kept = block.nodes.begin();
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      const auto corners = corners_of(block, cell);
      const auto nodes = nodes_of(block, cell);
      const std::optional<TrueShape>* found = nullptr;
      if (repeats_a_corner(corners)) {
        std::pair key(&element_of(block), Repeats{});
        for (const Local node : corners)
          key.second.push_back(
              static_cast<int>(std::ranges::find(corners, node) - corners.begin()));
        if (!known.contains(key)) known.emplace(key, find_true_shape(*key.first, key.second));
        found = &known.at(key);
      }

      if (found == nullptr || !*found) {
        for (const Local node : nodes) *kept++ = node;
        continue;
      }
      CellBlock& target = block_like(own, (*found)->shape, count((*found)->nodes), block.groups);
      for (const int k : (*found)->nodes) target.nodes.push_back(nodes[k]);
    }
    block.nodes.erase(kept, block.nodes.end());
    std::ranges::move(own, std::back_inserter(simpler));
  }
  std::ranges::move(simpler, std::back_inserter(blocks));
}

}  // namespace milpa::detail
