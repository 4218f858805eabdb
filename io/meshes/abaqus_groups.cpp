#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/io/meshes/abaqus_model.hpp>

namespace milpa::detail {
namespace {

using Corners = std::vector<Local>;

// Abaqus's faces S1, S2, ... of each shape.
const std::vector<std::vector<int>>& faces_of(Shape shape) {
  static const std::map<Shape, std::vector<std::vector<int>>> solids{
      {Shape::tetrahedron, {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}}},
      {Shape::hexahedron, {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}}},
      {Shape::prism, {{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}}},
      {Shape::pyramid, {{0, 1, 2, 3}, {0, 4, 1}, {1, 4, 2}, {2, 4, 3}, {3, 4, 0}}}};
  const auto found = solids.find(shape);
  return found != solids.end() ? found->second : reference_cell(shape).facets;
}

class Grouper {
 public:
  explicit Grouper(AbaqusModel model) : model_(std::move(model)) {
    for (const auto& element : model_.elements) dimension_ = std::max(dimension_, dimension_of(element.cell->shape));
  }

  MeshData run() {
    add_elements();
    for (const auto& [key, surface] : model_.surfaces) add_surface(surface);
    if (!model_.node_sets.empty()) find_outer_facets();
    for (const auto& [key, set] : model_.node_sets) add_node_set(set);
    mesh_.data.points = std::move(model_.points);
    return std::move(mesh_.data);
  }

 private:
  int group(int dimension, const std::string& name) {
    const auto [entry, fresh] = groups_.try_emplace({dimension, lower(name)}, 0);
    if (fresh) entry->second = mesh_.named_group(dimension, name);
    return entry->second;
  }

  Corners face(Local e, const std::vector<int>& corners) const {
    Corners nodes;
    for (const int c : corners) nodes.push_back(model_.nodes[model_.elements[e].first + c]);
    return nodes;
  }

  void add_side(const Corners& nodes, const std::string& name) {
    const Shape shape = facet_shape(nodes.size());
    std::vector<Local>& list = mesh_.cells({shape, count(nodes)}, std::vector{group(dimension_of(shape), name)});
    list.insert(list.end(), nodes.begin(), nodes.end());
  }

  void add_elements() {
    std::vector<std::vector<int>> groups(model_.elements.size());
    for (const auto& [key, set] : model_.element_sets) {
      for (const Local e : set.members) {
        const int g = group(dimension_of(model_.elements[e].cell->shape), set.name);
        if (groups[e].empty() || groups[e].back() != g) groups[e].push_back(g);
      }
    }
    for (std::size_t e = 0; e < groups.size(); ++e) {
      const auto [cell, first] = model_.elements[e];
      std::vector<Local>& list = mesh_.cells(cell->type(), groups[e]);
      list.insert(list.end(), model_.nodes.begin() + first, model_.nodes.begin() + first + count(cell->order));
    }
  }

  void add_surface(const AbaqusModel::Surface& surface) {
    for (const Index member : surface.members) {
      const auto e = static_cast<Local>(member / 8);
      const auto& faces = faces_of(model_.elements[e].cell->shape);
      if (member % 8 > count(faces))
        fail("the surface {} names face S{}, which its element lacks", shown(surface.name), member % 8);
      if (member % 8 > 0) add_side(face(e, faces[member % 8 - 1]), surface.name);
    }
  }

  void find_outer_facets() {
    std::vector<std::pair<Corners, Corners>> all;  // sorted, and in cyclic order
    for (Local e = 0; e < count(model_.elements); ++e) {
      const Shape shape = model_.elements[e].cell->shape;
      if (dimension_of(shape) != dimension_ || dimension_ < 2) continue;
      for (const auto& corners : faces_of(shape))
        std::ranges::sort(all.emplace_back(face(e, corners), face(e, corners)).first);
    }
    const auto by_lowest = group_by<Local>(count(model_.points), [&](const auto& emit) {
      for (Local k = 0; k < count(all); ++k) emit(all[k].first[0], k);
    });
    outer_.resize(model_.points.size());
    for (Local node = 0; node < count(outer_); ++node) {
      std::map<Corners, int> listed;
      for (const Local k : by_lowest[node]) ++listed[all[k].first];
      for (const Local k : by_lowest[node]) {
        if (listed[all[k].first] == 1) outer_[node].push_back(all[k].second);
      }
    }
  }

  void add_node_set(const AbaqusModel::Set& set) {
    IndexTable members;
    for (const Local node : set.members) members.insert(node);
    for (const Index node : members.keys()) {
      add_side({static_cast<Local>(node)}, set.name);
      for (const Corners& facet : outer_[node]) {
        if (std::ranges::all_of(facet, [&](Local corner) { return members.find(corner) >= 0; }))
          add_side(facet, set.name);
      }
    }
  }

  AbaqusModel model_;
  MeshBuilder mesh_;
  int dimension_ = 0;
  std::map<std::pair<int, std::string>, int> groups_;
  std::vector<std::vector<Corners>> outer_;  // by lowest corner
};

}  // namespace

MeshData abaqus_mesh(AbaqusModel model) { return Grouper(std::move(model)).run(); }

}  // namespace milpa::detail
