#include <set>
#include <utility>

#include <milpa/assembly/mesh/node_sets.hpp>

namespace milpa::detail {

std::vector<std::vector<int>> deciding_nodes(const Element& geometry, const std::vector<Vec3>& points) {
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

std::vector<int> flattened(const std::vector<std::vector<int>>& lists) {
  std::vector<int> words;
  for (const std::vector<int>& list : lists) {
    words.push_back(count(list));
    words.insert(words.end(), list.begin(), list.end());
  }
  return words;
}

std::vector<std::vector<int>> unflattened(const std::vector<int>& words) {
  std::vector<std::vector<int>> lists;
  for (auto word = words.begin(); word != words.end(); word += 1 + *word)
    lists.emplace_back(word + 1, word + 1 + *word);
  return lists;
}

std::vector<int> labels_of_points(const MeshPart& mesh, const CellTable& table,
                                  const std::vector<std::vector<Vec3>>& points, Local n,
                                  std::vector<std::vector<int>>& labels) {
  std::vector<int> of_point(n, 0);
  if (labels.size() == 1) return of_point;

  std::map<std::vector<int>, int> found{{{}, 0}};  // numbered as this rank meets them
  std::vector<char> done(n, 0);
  std::vector<int> sets;
  for (int b = 0; b < count(mesh.cells); ++b) {
    const auto deciding = deciding_nodes(element_of(mesh.cells[b]), points[b]);
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      const auto sets_of = [&](int k) -> const auto& {
        return labels[mesh.nodes[nodes_of(mesh.cells[b], cell)[k]].label];
      };
      for (int p = 0; p < count(deciding); ++p) {
        const Local i = table.of(b, cell)[p];
        if (std::exchange(done[i], 1) != 0) continue;
        sets = sets_of(deciding[p][0]);
        for (const int k : deciding[p])
          std::erase_if(sets, [&](int set) { return !std::ranges::binary_search(sets_of(k), set); });
        of_point[i] = found.try_emplace(sets, count(found)).first->second;
      }
    }
  }

  // All ranks get one list, which no partition affects.
  std::vector<std::vector<int>> own(found.size());
  for (const auto& [list, number] : found) own[number] = list;
  const auto all = unflattened(mesh.comm.gather(flattened(own)));
  const std::set<std::vector<int>> distinct(all.begin(), all.end());
  std::vector<int> words = flattened({distinct.begin(), distinct.end()});
  mesh.comm.broadcast(words);
  labels = unflattened(words);
  std::vector<int> renumbered;
  for (const std::vector<int>& list : own)
    renumbered.push_back(static_cast<int>(std::ranges::lower_bound(labels, list) - labels.begin()));
  for (int& label : of_point) label = renumbered[label];
  return of_point;
}

}  // namespace milpa::detail
