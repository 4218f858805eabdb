// A node's name says whose middle it is. So a cell finds its hanging nodes by asking for the names
// of its edges' and faces' middles. Few cells need to ask: an edge or a face can have a hanging
// node only if smaller cells meet all its corners.
#include <bit>
#include <map>

#include <milpa/assembly/mesh/hanging.hpp>
#include <milpa/assembly/mesh/node_names.hpp>
#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/meeting.hpp>

namespace milpa::detail {
namespace {

// The least and the greatest level of the cells at a node.
struct LevelsAround {
  int least = std::numeric_limits<int>::max(), most = -1;
  bool differ() const { return least < most; }
};

// Collective. A corner's owner holds all its cells, so it knows best.
template <class Value>
void take_from_owners(const MeshPart& mesh, std::span<const Local> others,
                      std::vector<Value>& values) {
  std::vector<Index> ids;
  for (const Local node : others) ids.push_back(mesh.nodes[node].id);
  const Inquiry<Index> inquiry(
      mesh.comm, ids, [&](const Index& id) { return mesh.nodes[others[&id - ids.data()]].owner; });
  IndexTable asked;
  inquiry.for_each([&](Index id) { asked.insert(id); });
  std::vector<Value> own(asked.size());
  for (Local node = 0; node < count(mesh.nodes) && !own.empty(); ++node) {
    if (const Local k = asked.find(mesh.nodes[node].id); k >= 0) own[k] = values[node];
  }
  auto node = others.begin();
  for (const Value& value : inquiry.answers([&](Index id) { return own[asked.find(id)]; }))
    values[*node++] = value;
}

template <class Visit>
void for_held_cells(const MeshPart& mesh, const Visit& visit) {
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell)
      visit(b, cell, corners_of(mesh.cells[b], cell));
  }
}

// One bit for each corner of which something holds.
template <class Corners, class Holds>
unsigned corners_where(const Corners& corners, const Holds& holds) {
  unsigned bits = 0;
  for (unsigned c = 0; c < corners.size(); ++c) bits |= holds(corners[c]) ? 1U << c : 0;
  return bits;
}

template <class IdOf>
Index key_of_point(const LatticePoint& point, const IdOf& id_of) {
  std::uint64_t sum = point.place;
  for (const auto& [corner, weight] : point.weights) sum += share_in_hash(id_of(corner), weight);
  return as_key(sum);
}

unsigned all_corners(Shape shape) { return (1U << corner_count(shape)) - 1; }

}  // namespace

void refuse_hanging_nodes(const MeshPart& mesh, const char* words) {
  if (Topology::of(mesh).hanging().exists()) fail("a mesh with hanging nodes {}", words);
}

Vec3 in_parent(const Split& split, int child, const Vec3& point) {
  const std::vector<double> weights = lagrange_element(split.shape, 1).values(point);
  Vec3 place;
  for (int c = 0; c < count(weights); ++c)
    place += weights[c] * split.points[split.children[child].points[c]];
  return place;
}

Index Hanging::key_of(const Node* nodes, std::span<const Local> corners) {
  std::uint64_t sum = 0;
  for (const Local corner : corners) sum += share_in_hash(nodes[corner].id);
  return as_key(sum);
}

Hanging::Hanging(const MeshPart& mesh) : mesh_(mesh) {
  if (mesh.trees() == nullptr) return;
  find_coarse_cells();
  exists_ = mesh.comm.any(!coarse_.empty());
  if (exists_) find_contacts();
}

void Hanging::find_coarse_cells() {
  const std::vector<NodeName> names = names_of_nodes(mesh_);
  std::vector<LevelsAround> around(names.size());
  for_held_cells(mesh_, [&](int /*block*/, Local /*cell*/, std::span<const Local> corners) {
    const int level = level_of(names, corners);
    for (const Local node : corners)
      around[node] = {std::min(around[node].least, level), std::max(around[node].most, level)};
  });
  std::vector<Local> others;
  for (Local node = 0; node < count(names); ++node) {
    if (around[node].most >= 0 && mesh_.nodes[node].owner != mesh_.comm.rank())
      others.push_back(node);
  }
  take_from_owners(mesh_, others, around);

  // A hanging node is a corner of a child that shares another corner with the large cell.
  is_near_.assign(names.size(), 0);
  std::vector<Index> wanted;
  std::vector<std::pair<Local, int>> places;  // of those: a coarse cell, and a point of it
  for_held_cells(mesh_, [&](int block, Local cell, std::span<const Local> corners) {
    if (std::ranges::none_of(corners, [&](Local node) { return around[node].differ(); })) return;
    const int level = level_of(names, corners);
    if (std::ranges::any_of(corners, [&](Local node) { return around[node].least < level; })) {
      for (const Local node : corners) is_near_[node] = 1;
    }
    const unsigned beside_smaller =
        corners_where(corners, [&](Local node) { return around[node].most > level; });
    if (std::popcount(beside_smaller) < 2) return;
    const Split& split = Split::of(mesh_.cells[block].shape);
    Coarse& coarse =
        coarse_.emplace_back(Coarse{block, cell, key_of(mesh_.nodes.data(), corners), {}, {}});
    coarse.ids.fill(-1);
    for (int p = 0; p < count(split.between); ++p) {
      if (p < count(corners)) {
        coarse.ids[p] = mesh_.nodes[corners[p]].id;
        coarse.vertices[p] = mesh_.nodes[corners[p]].vertex;
      } else if ((split.between[p] & ~beside_smaller) == 0) {
        wanted.push_back(name_between(names, corners, split.between[p]).own);
        places.emplace_back(count(coarse_) - 1, p);
      }
    }
  });
  take_from_owners(mesh_, others, is_near_);
  for (std::size_t node = 0; node < around.size(); ++node) {
    if (around[node].differ()) is_near_[node] = 2;
  }

  std::vector<std::pair<Index, Index>> offers;
  for (Local node = 0; node < count(names); ++node) {
    if (is_near_[node] != 0 && mesh_.nodes[node].owner == mesh_.comm.rank())
      offers.emplace_back(names[node].own, mesh_.nodes[node].id);
  }
  auto place = places.begin();
  for (const Index id : look_up(mesh_.comm, offers, wanted, Index{-1})) {
    const auto [k, p] = *place++;
    coarse_[k].ids[p] = coarse_[k].vertices[p] = id;  // nothing hangs on a periodic face
  }
  std::erase_if(coarse_, [&](const Coarse& coarse) {
    const int corners = corner_count(mesh_.cells[coarse.block].shape);
    return *std::max_element(coarse.ids.begin() + corners, coarse.ids.end()) < 0;
  });
  for_held_cells(mesh_, [&](int block, Local cell, std::span<const Local> corners) {
    if (std::ranges::any_of(corners, [&](Local node) { return is_near_[node] != 0; }))
      small_.emplace_back(block, cell);
  });
}

// The owners of both kinds of cell offer their facets, and all holders ask for those of the other
// kind.
void Hanging::find_contacts() {
  struct Kind {
    std::vector<Contact::Side> sides;
    std::vector<Index> keys;
    std::vector<std::pair<Index, Contact::Side>> offers;
  };
  std::array<Kind, 2> kinds;  // the large, and the small
  const auto add = [&](Kind& kind, const Contact::Side& side, std::size_t size) {
    std::uint64_t sum = 0;
    for (const Index id : std::span(side.ids).first(size)) sum += share_in_hash(id);
    kind.sides.push_back(side);
    kind.keys.push_back(as_key(sum));
    if (side.owner == mesh_.comm.rank()) kind.offers.emplace_back(as_key(sum), side);
  };

  const auto owner_of = [&](std::span<const Local> corners) {
    return mesh_.nodes[mesh_.anchor(corners)].owner;
  };

  std::map<std::pair<Shape, int>, std::vector<std::vector<int>>> parts;
  for (const Coarse& coarse : coarse_) {
    const Shape shape = mesh_.cells[coarse.block].shape;
    const int owner = owner_of(corners_of(mesh_.cells[coarse.block], coarse.cell));
    for (int f = 0; f < count(reference_cell(shape).facets); ++f) {
      std::vector<std::vector<int>>& rings = parts[{shape, f}];
      if (rings.empty()) rings = Split::of(shape).of_facet(f);
      for (const std::vector<int>& ring : rings) {
        Contact::Side side{coarse.key, owner, {coarse.cell, coarse.block, f}};
        std::ranges::copy(ring, side.points.begin());
        std::ranges::transform(ring, side.ids.begin(), [&](int p) { return coarse.ids[p]; });
        if (std::ranges::min(side.ids) >= 0) add(kinds[0], side, ring.size());
      }
    }
  }
  for (const auto& [block, cell] : small_) {
    const auto corners = corners_of(mesh_.cells[block], cell);
    const unsigned near = corners_where(corners, [&](Local node) { return is_near_[node] != 0; });
    const unsigned beside_larger =
        corners_where(corners, [&](Local node) { return is_near_[node] > 1; });
    const auto& facets = reference_cell(mesh_.cells[block].shape).facets;
    const Index key = key_of(mesh_.nodes.data(), corners);
    for (int f = 0; f < count(facets); ++f) {
      const unsigned ring = bits_of(facets[f]);
      if ((ring & ~near) != 0 || (facets[f].size() != 3 && (ring & beside_larger) == 0)) continue;
      Contact::Side side{key, owner_of(corners), {cell, block, f}};
      std::ranges::transform(facets[f], side.ids.begin(),
                             [&](int c) { return mesh_.nodes[corners[c]].id; });
      add(kinds[1], side, facets[f].size());
    }
  }

  for (const int k : {0, 1}) {
    auto own = kinds[k].sides.begin();
    for (const Contact::Side& other :
         look_up(mesh_.comm, kinds[1 - k].offers, kinds[k].keys, Contact::Side{})) {
      if (other.cell >= 0) {
        contacts_.push_back({*own, other, k == 1});
        facets_.insert(code_of(own->facet));
      }
      ++own;
    }
  }
}

void Hanging::for_small_points(const Lattices& lattices,
                               const std::function<void(int, Local, int, Index)>& visit) const {
  for (const auto& [block, cell] : small_) {
    const auto corners = corners_of(mesh_.cells[block], cell);
    const unsigned near = corners_where(corners, [&](Local node) { return is_near_[node] != 0; });
    for (int k = 0; k < count(lattices[block]); ++k) {
      const LatticePoint& point = lattices[block][k];
      if ((point.corners & ~near) == 0 && point.corners != all_corners(mesh_.cells[block].shape))
        visit(block, cell, k,
              key_of_point(point, [&](int c) { return mesh_.nodes[corners[c]].id; }));
    }
  }
}

void Hanging::for_large_points(
    const Lattices& lattices,
    const std::function<void(const Coarse&, int, int, Index)>& visit) const {
  for (const Coarse& coarse : coarse_) {
    if (!mesh_.owns(coarse.block, coarse.cell)) continue;
    const Split& split = Split::of(mesh_.cells[coarse.block].shape);
    const int corners = corner_count(split.shape);
    IndexTable seen;
    for (const int child : split.choices[0]) {
      const std::vector<int>& points = split.children[child].points;
      const unsigned existing = corners_where(points, [&](int p) { return coarse.ids[p] >= 0; });
      const unsigned hanging =
          existing & corners_where(points, [&](int p) { return p >= corners; });
      for (int k = 0; k < count(lattices[coarse.block]) && hanging != 0; ++k) {
        const LatticePoint& point = lattices[coarse.block][k];
        if ((point.corners & ~existing) != 0 || (point.corners & hanging) == 0) continue;
        unsigned of_parent = 0;
        for (const auto& [c, weight] : point.weights) of_parent |= split.between[points[c]];
        if (of_parent == all_corners(split.shape)) continue;
        const Index key = key_of_point(point, [&](int c) { return coarse.ids[points[c]]; });
        if (const Local known = seen.size(); seen.insert(key) == known)
          visit(coarse, child, k, key);
      }
    }
  }
}

// Cells that touch differ by at most one level, so no large cell's node moves. Several such cells
// may give a position, and they agree only to rounding. So it is that of the one with the least
// key.
void Hanging::close_cracks(std::span<Vec3> positions) const {
  if (!exists_) return;
  Lattices lattices(mesh_.cells.size());
  for (std::size_t b = 0; b < lattices.size(); ++b) {
    for (const Vec3& node : element_of(mesh_.cells[b]).nodes())
      lattices[b].emplace_back(mesh_.cells[b].shape, node);
  }
  struct Placed {
    Index key, cell;
    Vec3 x;
  };
  Mail<Placed> mail;
  for_large_points(lattices, [&](const Coarse& coarse, int child, int k, Index key) {
    const CellBlock& block = mesh_.cells[coarse.block];
    const Element& geometry = element_of(block);
    const auto nodes = nodes_of(block, coarse.cell);
    const std::vector<double> weights =
        geometry.values(in_parent(Split::of(block.shape), child, geometry.nodes()[k]));
    Placed placed{key, coarse.key, {}};
    for (int i = 0; i < count(nodes); ++i) placed.x += weights[i] * positions[nodes[i]];
    mail[home_of_key(mesh_.comm, key)].push_back(placed);
  });
  std::map<Index, Placed> best;
  for (const auto& [from, list] : mesh_.comm.exchange(std::move(mail))) {
    for (const Placed& placed : list) {
      Placed& known = best.try_emplace(placed.key, placed).first->second;
      if (placed.cell < known.cell) known = placed;
    }
  }

  std::vector<Index> keys;
  std::vector<Local> nodes;
  for_small_points(lattices, [&](int block, Local cell, int k, Index key) {
    keys.push_back(key);
    nodes.push_back(nodes_of(mesh_.cells[block], cell)[k]);
  });
  const Inquiry<Index> inquiry(mesh_.comm, keys,
                               [&](Index key) { return home_of_key(mesh_.comm, key); });
  const auto answer = [&](Index key) {
    return best.contains(key) ? best.at(key) : Placed{-1, 0, {}};
  };
  auto node = nodes.begin();
  for (const Placed& placed : inquiry.answers(answer)) {
    for (int d = 0; d < mesh_.space_dimension && placed.key >= 0; ++d)
      positions[*node][d] = placed.x[d];
    ++node;
  }
}

}  // namespace milpa::detail
