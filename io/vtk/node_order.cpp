#include <algorithm>
#include <numeric>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/io/vtk/node_order.hpp>

namespace milpa::detail {
namespace {

// -1 if there is none.
int node_at(const Element& element, const Vec3& point) {
  const auto found =
      std::ranges::find_if(element.nodes(), [&](const Vec3& x) { return norm(x - point) < 1e-9; });
  return found == element.nodes().end() ? -1 : static_cast<int>(found - element.nodes().begin());
}

void add_inner_nodes(const Element& element, std::string_view word, NodeOrder& order) {
  const auto corner = [&](char digit) { return element.nodes()[digit - '0']; };
  const int inner = element.order() - 1;  // nodes along each axis
  int points = 1;
  for (std::size_t axis = 1; axis < word.size(); ++axis) points *= inner;
  for (int k = 0; k < points; ++k) {
    Vec3 point = corner(word[0]);
    int rest = k;
    for (const char end : word.substr(1)) {
      point += (rest % inner + 1.0) / element.order() * (corner(end) - corner(word[0]));
      rest /= inner;
    }
    const int node = node_at(element, point);  // half of a triangle's lattice lies outside it
    if (node >= 0 && std::ranges::count(order, node) == 0) order.push_back(node);
  }
}

double distance_from_straight(CellType type, const NodeOrder& order, std::span<const Vec3> nodes) {
  const Element& element = *find_element(type.shape, type.nodes);
  double sum = 0;
  for (std::size_t i = 0; i < order.size(); ++i) {
    const std::vector<double> weights =
        lagrange_element(type.shape, 1).values(element.nodes()[order[i]]);
    Vec3 straight;
    for (std::size_t c = 0; c < weights.size(); ++c) straight += weights[c] * nodes[c];
    sum += norm(nodes[i] - straight);
  }
  return sum;
}

}  // namespace

NodeOrder node_order(CellType type, std::string_view words) {
  const Element* element = find_element(type.shape, type.nodes);
  if (element == nullptr) return {};
  NodeOrder order(corner_count(type.shape));
  std::iota(order.begin(), order.end(), 0);
  while (!words.empty()) {
    const std::string_view word = words.substr(0, words.find(' '));
    add_inner_nodes(*element, word, order);
    words.remove_prefix(std::min(word.size() + 1, words.size()));
  }
  return std::ssize(order) == type.nodes ? order : NodeOrder{};
}

NodeOrder vtk_order(CellType type) {
  constexpr std::array words{"",
                             "01",
                             "01 12 20 012",
                             "01 12 32 03 013",
                             "01 12 20 03 13 23 013 123 023 012",
                             "01 12 32 03 45 56 76 47 04 15 26 37 034 125 014 327 013 457 0134",
                             "01 12 20 34 45 53 03 14 25 012 345 013 124 205 0123",
                             "01 12 23 30 04 14 24 34 013"};
  return node_order(type, words[static_cast<int>(type.shape)]);
}

NodeOrder old_vtk_order(CellType type) {
  return node_order(type, "01 12 32 03 45 56 76 47 04 15 37 26 034 125 014 327 013 457 0134");
}

NodeOrder patran_order(CellType type) {
  if (type.shape == Shape::hexahedron)
    return node_order(type, "01 12 23 30 04 15 26 37 45 56 67 74 0134 013 457 034 125 014 327");
  return type.shape == Shape::prism ? node_order(type, "01 12 20 03 14 25 34 45 53 013 124 205")
                                    : vtk_order(type);
}

const NodeOrder& fitting_order(CellType type, const NodeOrder& first, const NodeOrder& second,
                               std::span<const Vec3> nodes) {
  return distance_from_straight(type, second, nodes) <
                 distance_from_straight(type, first, nodes) / 2
             ? second
             : first;
}

std::vector<Vec3> positions_of(std::span<const Vec3> points, std::span<const Local> nodes) {
  std::vector<Vec3> positions;
  for (const Local node : nodes) positions.push_back(points[node]);
  return positions;
}

NodeOrder mirror_order(CellType type) {
  const Element& element = *find_element(type.shape, type.nodes);
  NodeOrder order;
  for (const Vec3& x : element.nodes()) order.push_back(node_at(element, {x[1], x[0], x[2]}));
  return order;
}

}  // namespace milpa::detail
