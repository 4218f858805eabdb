#include <utility>

#include <milpa/assembly/mesh/common_lists.hpp>
#include <milpa/assembly/mesh/node_sets.hpp>

namespace milpa::detail {

std::vector<std::vector<int>> deciding_nodes(const Element& geometry,
                                             const std::vector<Vec3>& points) {
  std::vector<std::vector<int>> lists;
  for (const Vec3& point : points) {
    const unsigned around = LatticePoint(geometry.shape(), point).corners;
    std::vector<int>& list = lists.emplace_back();
    for (int k = 0; k < geometry.size(); ++k) {
      const Vec3& node = geometry.nodes()[k];
      if (norm(node - point) < 1e-9) {
        list = {k};
        break;
      }
      if ((LatticePoint(geometry.shape(), node).corners & ~around) == 0) list.push_back(k);
    }
  }
  return lists;
}

std::vector<int> common_sets(const MeshPart& mesh, std::span<const Local> nodes,
                             const std::vector<int>& deciding) {
  const auto sets_of = [&](int k) -> const auto& {
    return mesh.node_labels[mesh.nodes[nodes[k]].label];
  };
  std::vector<int> sets = sets_of(deciding[0]);
  for (const int k : deciding)
    std::erase_if(sets, [&](int set) { return !std::ranges::binary_search(sets_of(k), set); });
  return sets;
}

std::vector<int> labels_of_points(const MeshPart& mesh, const CellTable& table,
                                  const std::vector<std::vector<Vec3>>& points, Local n,
                                  std::vector<std::vector<int>>& labels) {
  std::vector<int> of_point(n, 0);
  if (labels.size() == 1) return of_point;

  Labels found;
  found.of({});
  std::vector<char> done(n, 0);
  for (int b = 0; b < count(mesh.cells); ++b) {
    const auto deciding = deciding_nodes(element_of(mesh.cells[b]), points[b]);
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      for (int p = 0; p < count(deciding); ++p) {
        const Local i = table.of(b, cell)[p];
        if (std::exchange(done[i], 1) == 0)
          of_point[i] = found.of(common_sets(mesh, nodes_of(mesh.cells[b], cell), deciding[p]));
      }
    }
  }
  labels = found.sets();
  const std::vector<int> renumbered = unite(mesh.comm, labels);
  for (int& label : of_point) label = renumbered[label];
  return of_point;
}

}  // namespace milpa::detail
