#include <numbers>
#include <numeric>

#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/elements/element.hpp>
#include <milpa/tests/support/meshes.hpp>

namespace {

std::vector<int> random_order(int n, Index seed) {
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [=](int i) { return scramble(i, seed); });
  return order;
}

// A simplex trades its barycentric coordinates; a cube trades and flips its axes.
Vec3 under_symmetry(Shape shape, const Vec3& x, Index seed) {
  const int dimension = detail::dimension_of(shape);
  const bool is_simplex = detail::is_simplex(shape);
  const std::vector<int> order = random_order(dimension + (is_simplex ? 1 : 0), seed);
  Vec3 y;
  for (int d = 0; d < dimension; ++d) {
    y[d] = order[d] < dimension ? x[order[d]] : 1 - x[0] - x[1] - x[2];
    if (!is_simplex && scramble(d + 9, seed) % 2 == 0) y[d] = 1 - y[d];
  }
  return y;
}

void turn_cells(CellBlock& block) {
  const std::vector<Vec3>& nodes = detail::find_element(block.shape, block.nodes_per_cell)->nodes();
  std::vector<Local> turned;
  for (const int cell : random_order(block.size(), 5)) {
    for (const Vec3& node : nodes) {
      const Vec3 image =
          block.shape < Shape::prism ? under_symmetry(block.shape, node, cell) : node;
      const auto place =
          std::ranges::min_element(nodes, {}, [&](const Vec3& x) { return norm(x - image); }) -
          nodes.begin();
      turned.push_back(block.nodes[Index{cell} * block.nodes_per_cell + place]);
    }
  }
  block.nodes = turned;
}

}  // namespace

MeshData shuffled_box(Shape shape, int divisions, double warp, int geometry_order) {
  const int dimension = detail::dimension_of(shape);
  MeshData data = box_data({.divisions = std::vector(dimension, divisions),
                            .shape = shape,
                            .geometry_order = geometry_order});
  const std::vector<int> place = random_order(static_cast<int>(data.points.size()), 3);
  std::vector<Vec3> points(data.points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    double bump = warp;
    for (int d = 0; d < dimension; ++d) bump *= std::sin(std::numbers::pi * data.points[i][d]);
    points[place[i]] =
        data.points[i] + bump * Vec3{1, dimension > 1 ? -0.7 : 0, dimension > 2 ? 0.5 : 0};
  }
  data.points = points;
  for (CellBlock& block : data.blocks) {
    for (Local& node : block.nodes) node = place[node];
    if (block.shape == shape) turn_cells(block);
  }
  return data;
}

MeshData in_halves(MeshData data) {
  const auto whole = std::ranges::max_element(
      data.blocks, {}, [](const CellBlock& block) { return detail::dimension_of(block.shape); });
  const CellBlock all = *whole;
  data.blocks.erase(whole);
  const detail::ReferenceCell& shape = detail::reference_cell(all.shape);
  const auto first = static_cast<int>(data.groups.size());
  data.groups.insert(data.groups.end(), {{shape.dimension, 21, "left half"},
                                         {shape.dimension, 22, "right half"},
                                         {shape.dimension - 1, 23, "middle"}});
  const auto corners = static_cast<int>(shape.facets[0].size());
  std::array<CellBlock, 3> blocks{
      CellBlock{all.shape, all.nodes_per_cell, {}, {first}},
      CellBlock{all.shape, all.nodes_per_cell, {}, {first + 1}},
      CellBlock{detail::facet_shape(corners), corners, {}, {first + 2}}};
  for (auto cell = all.nodes.begin(); cell != all.nodes.end(); cell += all.nodes_per_cell) {
    const bool is_right = std::any_of(cell, cell + all.nodes_per_cell,
                                      [&](Local i) { return data.points[i][0] > 0.5 + 1e-9; });
    std::copy_n(cell, all.nodes_per_cell, std::back_inserter(blocks[is_right ? 1 : 0].nodes));
    for (const std::vector<int>& facet : shape.facets) {
      if (!is_right ||
          std::ranges::any_of(facet, [&](int c) { return data.points[cell[c]][0] > 0.5 + 1e-9; }))
        continue;
      for (const int c : facet) blocks[2].nodes.push_back(cell[c]);
    }
  }
  data.blocks.insert(data.blocks.end(), blocks.begin(), blocks.end());
  return data;
}

Index fingerprint_of(const Mesh& mesh) {
  return detail::mesh_fingerprint(detail::MeshPart::of(mesh));
}

MarkedCells some_cells(const Mesh& mesh, int one_in, Index seed) {
  return mark(mesh, [=](const Vec3& x) {
    return scramble(std::llround(dot(x, Vec3{7919, 6007, 4001})), seed) / 7 % one_in == 0;
  });
}

Mesh with_reentrant_corner(Shape shape) {
  const int dimension = detail::dimension_of(shape);
  MeshData data = box_data({std::vector(dimension, 2), shape, {-1, -1, -1}, {1, 1, 1}});
  CellBlock kept{shape, detail::corner_count(shape)};
  for (Local cell = 0; cell < data.blocks[0].size(); ++cell) {
    const auto corners = detail::corners_of(data.blocks[0], cell);
    if (std::ranges::any_of(corners,
                            [&](Local i) { return std::ranges::min(data.points[i].entries) < 0; }))
      kept.nodes.insert(kept.nodes.end(), corners.begin(), corners.end());
  }
  return {world(), {data.points, {kept}, {}}};
}
