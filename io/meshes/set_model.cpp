// From sets to groups. A set of elements becomes a group in each dimension that it has members in.
// A surface becomes facets whose corners turn about the outward normal. A node set becomes points,
// and the outer facets between them.
#include <set>

#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/io/meshes/set_model.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using Side = SetModel::Side;

// The facets that only one cell has.
std::vector<Side> outer_sides(const SetModel& model) {
  using Key = std::array<Local, 4>;  // distinct nodes, ascending, and then the last again
  const int dimension = model.dimension();
  const auto by_lowest = group_by<std::pair<Key, Side>>(count(model.points), [&](const auto& emit) {
    for (Local e = 0; e < count(model.elements); ++e) {
      const ReferenceCell& cell = reference_cell(model.elements[e].type.shape);
      if (cell.dimension != dimension) continue;
      for (const std::vector<int>& facet : cell.facets) {
        Key key{};
        for (std::size_t c = 0; c < key.size(); ++c)
          key[c] = model.nodes_of(e)[facet[c % facet.size()]];
        std::ranges::sort(key);
        const auto rest = std::ranges::unique(key);
        std::ranges::fill(rest, rest.begin()[-1]);
        if (rest.begin() - key.begin() >= dimension)
          emit(key[0], std::pair(key, Side{e, bits_of(facet)}));
      }
    }
  });

  // Sorting brings the two listings of an inner facet together.
  std::vector<Side> outer;
  std::vector<std::pair<Key, Side>> near;
  for (Local node = 0; node < count(model.points); ++node) {
    near.assign(by_lowest[node].begin(), by_lowest[node].end());
    std::ranges::sort(near, {}, &std::pair<Key, Side>::first);
    for (std::size_t k = 0; k < near.size(); ++k) {
      const bool shared = (k > 0 && near[k - 1].first == near[k].first) ||
                          (k + 1 < near.size() && near[k + 1].first == near[k].first);
      if (!shared) outer.push_back(near[k].second);
    }
  }
  return outer;
}

class Grouper {
 public:
  explicit Grouper(SetModel model)
      : model_(std::move(model)),
        dimension_(model_.dimension()),
        groups_of_(model_.elements.size()) {
    const auto note_numbers = [&](const auto& sets) {
      for (const auto& set : sets)
        next_number_ = std::max(next_number_, set.number.value_or(0) + 1);
    };
    note_numbers(model_.element_sets);
    note_numbers(model_.surfaces);
    note_numbers(model_.node_sets);
  }

  MeshData run() {
    mesh_.data.warnings = std::move(model_.warnings);
    warn_of_elements();
    for (const bool last : {false, true}) {
      for (const auto& set : model_.element_sets) {
        for (const Local e :
             set.is_numbered_last == last ? std::span(set.members) : std::span<const Local>{})
          join(e, set);
      }
      for (const auto& surface : model_.surfaces) {
        if (surface.is_numbered_last == last) add_surface(surface);
      }
      for (const auto& set : model_.node_sets) {
        if (set.is_numbered_last == last) add_node_set(set);
      }
    }
    for (Local e = 0; e < count(model_.elements); ++e)
      std::ranges::copy(model_.nodes_of(e),
                        std::back_inserter(mesh_.cells(model_.elements[e].type, groups_of_[e])));
    mesh_.data.points = std::move(model_.points);
    mesh_.data.axisymmetric = model_.axisymmetric;
    return std::move(mesh_.data);
  }

 private:
  int dimension_at(Local element) const {
    return dimension_of(model_.elements[element].type.shape);
  }

  void warn_of_elements() {
    const auto listed = [](const std::map<std::string, Index>& counts) {
      std::string text;
      for (const auto& [name, n] : counts)
        text += fmt::format("{}{} of type {}", text.empty() ? "" : ", ", n, shown(name));
      return text;
    };
    if (model_.elements.empty()) {
      fail("the file has no cells{}",
           model_.left_out.empty() ? "" : ", only other elements: " + listed(model_.left_out));
    }
    std::map<std::string, Index> thin;
    for (Local e = 0; e < count(model_.elements); ++e) {
      const SetModel::Kind& kind = model_.kinds[model_.elements[e].kind];
      if (dimension_at(e) < dimension_ && !kind.is_marker) ++thin[kind.name];
    }
    if (!thin.empty()) {
      mesh_.data.warnings.push_back(
          fmt::format("shells or beams beside the {}D cells are left out of the problem, and only "
                      "mark groups: {}",
                      dimension_, listed(thin)));
    }
    if (!model_.left_out.empty())
      mesh_.data.warnings.push_back("elements that are no cells are left out: " +
                                    listed(model_.left_out));
  }

  // A set has a group in each dimension that it has members in. It keeps its number unless another
  // has taken that.
  template <class Set>
  int group(const Set& set, int dimension, GroupKind kind) {
    const auto [entry, fresh] = groups_.try_emplace({&set, dimension, kind}, 0);
    if (!fresh) return entry->second;
    const bool keeps_number = set.number && numbers_.insert({dimension, *set.number}).second;
    entry->second = mesh_.group(dimension, keeps_number ? *set.number : next_number_++);
    Group& added = mesh_.data.groups[entry->second];
    added.name = set.name.empty() && set.number && !keeps_number
                     ? fmt::format("set_{}", *set.number)
                     : as_utf8(set.name);
    added.kind = kind;
    if (dimension == dimension_ - 1) facet_names_.insert(lower(set.name));
    return entry->second;
  }

  template <class Set>
  void join(Local element, const Set& set) {
    const int g = group(set, dimension_at(element), GroupKind::plain);
    if (groups_of_[element].empty() || groups_of_[element].back() != g)
      groups_of_[element].push_back(g);
  }

  // A side's corners, such that the right-hand rule points out of its element.
  std::vector<Local> corners(const Side& side) const {
    const Shape shape = model_.elements[side.element].type.shape;
    const auto cell = model_.nodes_of(side.element).first(corner_count(shape));
    if (side.corners == Side::front) return {cell.begin(), cell.end()};
    if (side.corners == Side::back) return {cell.rbegin(), cell.rend()};
    std::vector<Local> nodes;
    for (const int c : *std::ranges::find(reference_cell(shape).facets, side.corners, bits_of))
      nodes.push_back(cell[c]);
    const auto position = [&](Local node) { return model_.points[node]; };
    if (nodes.size() > 1 && height_above_facet(std::span<const Local>(nodes), cell, position) > 0)
      std::ranges::reverse(nodes);
    return nodes;
  }

  template <class Set>
  void add_side(const std::vector<Local>& nodes, const Set& set, GroupKind kind) {
    const Shape shape = facet_shape(nodes.size());
    const bool has_sides = dimension_of(shape) == dimension_ - 1 && dimension_ > 1;
    const int g = group(set, dimension_of(shape),
                        kind == GroupKind::sided && !has_sides ? GroupKind::plain : kind);
    std::ranges::copy(nodes,
                      std::back_inserter(mesh_.cells({shape, count(nodes)}, std::vector{g})));
  }

  void find_outer_sides() {
    if (outer_) return;
    const std::vector<Side> sides = outer_sides(model_);
    outer_ = {group_by<Side>(count(model_.elements),
                             [&](const auto& emit) {
                               for (const Side& side : sides) emit(side.element, side);
                             }),
              group_by<Side>(count(model_.points), [&](const auto& emit) {
                for (const Side& side : sides) emit(corners(side)[0], side);
              })};
  }

  void add_surface(const SetModel::Set<Side>& surface) {
    for (const Side& side : surface.members) {
      const bool is_whole = side.corners == Side::front || side.corners == Side::back;
      if (is_whole && dimension_at(side.element) == dimension_) {
        join(side.element, surface);
      } else if (side.corners != Side::free) {
        add_side(corners(side), surface, GroupKind::sided);
      } else {
        find_outer_sides();
        for (const Side& outer : outer_->of_element[side.element])
          add_side(corners(outer), surface, GroupKind::sided);
      }
    }
  }

  void add_node_set(const SetModel::Set<Local>& set) {
    if (set.members.empty()) return;
    IndexTable members;
    for (const Local node : set.members) members.insert(node);
    std::vector<Local>& points =
        mesh_.cells({Shape::point, 1}, std::vector{group(set, 0, GroupKind::node_set)});
    for (const Index node : members.keys()) points.push_back(static_cast<Local>(node));
    // The file itself says where a load acts.
    if (dimension_ < 2 || facet_names_.contains(lower(set.name))) return;

    find_outer_sides();
    for (const Index node : members.keys()) {
      for (const Side& side : outer_->at_node[static_cast<Local>(node)]) {
        const std::vector<Local> facet = corners(side);
        if (std::ranges::all_of(facet, [&](Local corner) { return members.find(corner) >= 0; }))
          add_side(facet, set, GroupKind::node_set);
      }
    }
  }

  struct OuterSides {
    Groups<Side> of_element, at_node;
  };

  SetModel model_;
  int dimension_;
  std::vector<std::vector<int>> groups_of_;  // each element
  MeshBuilder mesh_;
  std::map<std::tuple<const void*, int, GroupKind>, int> groups_;
  std::set<std::pair<int, Index>> numbers_;
  Index next_number_ = 1;
  std::set<std::string> facet_names_;
  std::optional<OuterSides> outer_;
};

}  // namespace

int SetModel::kind(const std::string& name, bool is_marker) {
  if (kinds.empty() || kinds.back().name != name) kinds.push_back({name, is_marker});
  return count(kinds) - 1;
}

Local SetModel::add_element(CellType type, int kind, const NodeOrder& order,
                            std::span<const Local> listed) {
  const Index first = std::ssize(nodes);
  nodes.resize(first + type.nodes);
  for (int i = 0; i < type.nodes; ++i) nodes[first + order[i]] = listed[i];
  elements.push_back({type, first, kind});
  return count(elements) - 1;
}

int SetModel::dimension() const {
  int highest = 0;
  for (const Element& element : elements)
    highest = std::max(highest, dimension_of(element.type.shape));
  return highest;
}

unsigned corners_of_side(std::string_view words, Index k) {
  unsigned bits = 0;
  for (const char c : words) {
    if (c == ' ') --k;
    if (c != ' ' && k == 1) bits |= 1U << (c - '0');
  }
  return bits;
}

MeshData mesh_of(SetModel model) { return Grouper(std::move(model)).run(); }

}  // namespace milpa::detail
