// From a mesh as a file has it to a distributed one. The points travel to the curve, where they get
// their owners. Then each cell travels once, to the owners of its corners, where all its listings
// meet.
#include <numeric>

#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/construction/mesh_slab.hpp>
#include <milpa/assembly/mesh/common_lists.hpp>
#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/partition/curve.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa::detail {
namespace {

void check_data(const MeshData& data) {
  for (const CellBlock& block : data.blocks) {
    if (find_element(block.shape, block.nodes_per_cell) == nullptr) {
      fail("a {} with {} nodes is not supported", reference_cell(block.shape).name,
           block.nodes_per_cell);
    }
    if (block.nodes.size() % block.nodes_per_cell != 0)
      fail("a block's nodes are no multiple of {}", block.nodes_per_cell);
    if (block.nodes.empty()) continue;
    const auto [low, high] = std::ranges::minmax(block.nodes);
    if (low < 0 || high >= count(data.points))
      fail("a cell has node {}, but there are {} points", low < 0 ? low : high, data.points.size());
    for (const int group : block.groups) {
      if (group < 0 || group >= count(data.groups))
        fail("a block is in group {}, but there are {}", group, data.groups.size());
    }
  }
}

void broadcast_texts(const Communicator& comm, std::vector<std::string>& texts) {
  std::vector<Index> lengths;
  std::string joined;
  for (const std::string& text : texts) {
    lengths.push_back(std::ssize(text));
    joined += text;
  }
  comm.broadcast(lengths);
  comm.broadcast(joined);
  texts.clear();
  for (std::size_t k = 0, at = 0; k < lengths.size(); at += lengths[k++])
    texts.push_back(joined.substr(at, lengths[k]));
}

// Collective.
void broadcast_groups(MeshPart& mesh) {
  const Communicator& comm = mesh.comm;
  comm.broadcast(mesh.axisymmetric);
  std::vector<std::array<int, 3>> headers;
  std::vector<std::string> names;
  for (const Group& group : mesh.groups) {
    headers.push_back({group.dimension, group.number, static_cast<int>(group.kind)});
    names.push_back(group.name);
  }
  comm.broadcast(headers);
  broadcast_texts(comm, names);
  mesh.groups.clear();
  for (const auto& [dimension, number, kind] : headers)
    mesh.groups.push_back(
        {dimension, number, names[mesh.groups.size()], static_cast<GroupKind>(kind)});
  broadcast_texts(comm, mesh.warnings);
}

// Collective. The simpler shapes follow all others, in the order of the blocks that they came from.
void settle_shapes(MeshPart& mesh, MeshSlab& slab) {
  std::vector<CellBlock>& blocks = slab.data.blocks;
  unite_blocks(mesh.comm, slab);
  const int given = count(blocks);
  take_true_shapes(blocks);
  std::vector<Precedence> precedences;
  for (int b = 0; b < count(blocks); ++b) {
    const auto source =
        b < given
            ? b
            : std::ranges::find(blocks, blocks[b].groups, &CellBlock::groups) - blocks.begin();
    precedences.push_back({b < given ? 0 : 1, static_cast<int>(source), 0});
  }
  unite(mesh.comm, blocks, precedences);
  for (const CellBlock& block : blocks)
    mesh.dimension = std::max(mesh.dimension, dimension_of(block.shape));
  if (mesh.dimension == 0) fail("the mesh has no cells");
}

// What a point is to the cells and the sides that have it.
enum class Role : char { none, of_side, of_cell, corner };

struct Mention {
  Index point;
  Role role;
};

std::vector<Role> roles_of(const MeshSlab& slab, int dimension) {
  std::vector<Role> roles(slab.listed.size(), Role::none);
  for (const Role role : {Role::of_side, Role::of_cell, Role::corner}) {
    for (const CellBlock& block : slab.data.blocks) {
      const bool is_curved = block.nodes_per_cell > corner_count(block.shape);
      if ((dimension_of(block.shape) < dimension) != (role == Role::of_side) ||
          (role == Role::of_cell && !is_curved))
        continue;
      for (Local cell = 0, n = block.size(); cell < n; ++cell) {
        for (const Local node :
             role == Role::of_cell ? nodes_of(block, cell) : corners_of(block, cell))
          roles[node] = role;
      }
    }
  }
  return roles;
}

// Collective. Node sets become labels of this rank's points. In 1D their points are facets too, and
// so stay.
std::vector<int> label_points(MeshPart& mesh, MeshSlab& slab, const Slabs& points,
                              const std::vector<Role>& roles) {
  Labels labels;
  labels.of({});
  const auto is_node_set = [&](int g) { return mesh.groups[g].kind == GroupKind::node_set; };
  Mail<std::array<Index, 2>> members;
  for (CellBlock& block : slab.data.blocks) {
    std::vector<int> sets;
    if (block.shape == Shape::point)
      std::ranges::copy_if(block.groups, std::back_inserter(sets), is_node_set);
    if (sets.empty()) continue;
    const int label = labels.of(sets);
    for (const Local node : block.nodes)
      members[points.holder(slab.listed[node])].push_back({slab.listed[node], label});
    if (mesh.dimension > 1) std::erase_if(block.groups, is_node_set);
  }
  std::vector<int> of_point(points.size(), 0);
  if (labels.sets().size() == 1) return of_point;

  for (const auto& [from, list] : mesh.comm.exchange(std::move(members))) {
    for (const auto& [point, label] : list) {
      const Index i = point - points.first();
      if (roles[i] >= Role::of_cell)
        of_point[i] = labels.joined(of_point[i], static_cast<int>(label));
    }
  }
  Labels used;
  used.of({});
  for (int& label : of_point) label = label == 0 ? 0 : used.of(labels.sets()[label]);
  mesh.node_labels = used.sets();
  const std::vector<int> renumbered = unite(mesh.comm, mesh.node_labels);
  for (int& label : of_point) label = renumbered[label];
  return of_point;
}

// Collective. Those of this rank's points that a cell has, as a Curve takes them.
std::vector<Node> used_points(MeshPart& mesh, MeshSlab& slab, const Slabs& points,
                              const std::vector<Role>& roles) {
  const std::vector<int> labels = label_points(mesh, slab, points, roles);
  const Slabs ids(mesh.comm,
                  std::ranges::count_if(roles, [](Role role) { return role >= Role::of_cell; }));
  std::vector<Node> nodes;
  mesh.comm.together([&] {
    reserve_large(nodes, ids.size());
    for (Index i = 0; i < points.size(); ++i) {
      if (roles[i] < Role::of_cell) continue;
      const Vec3& x = slab.data.points[i];
      if (!(norm(x) < 1e100))
        fail("node {} has a coordinate that is not finite, or beyond 1e100",
             points.first() + i + 1);
      const Index id = ids.first() + std::ssize(nodes);
      nodes.push_back({x, id, id, 0, roles[i] == Role::corner ? 1 : 0, labels[i]});
    }
  });
  discard(slab.data.points);
  mesh.node_count = ids.total();
  find_bounds(mesh, nodes);
  return nodes;
}

// Collective. Fills `spots` for the listed points; one that no cell has gets no place.
Curve sort_points(MeshPart& mesh, MeshSlab& slab, std::vector<Spot>& spots) {
  const std::vector<Role> own_roles = roles_of(slab, mesh.dimension);
  std::vector<Mention> mentions;
  reserve_large(mentions, own_roles.size());
  for (std::size_t i = 0; i < own_roles.size(); ++i) {
    if (own_roles[i] != Role::none) mentions.push_back({slab.listed[i], own_roles[i]});
  }
  const Slabs points(mesh.comm, std::ssize(slab.data.points));
  const Inquiry<Mention> inquiry(mesh.comm, mentions,
                                 [&](const Mention& one) { return points.holder(one.point); });
  discard(mentions);
  std::vector<Role> roles(points.size(), Role::none);
  inquiry.for_each([&](const Mention& one) {
    Role& role = roles[one.point - points.first()];
    role = std::max(role, one.role);
  });

  std::vector<Node> nodes = used_points(mesh, slab, points, roles);
  Curve curve(mesh, std::move(nodes), mesh.node_count);
  std::vector<Local> node_of(roles.size(), -1);
  for (Local i = 0, next = 0; i < count(roles); ++i)
    node_of[i] = roles[i] >= Role::of_cell ? next++ : -1;
  const std::vector<Spot> answers = inquiry.answers([&](const Mention& one) {
    const Local node = node_of[one.point - points.first()];
    return node < 0 ? Spot{} : curve.spots[node];
  });
  discard(curve.spots);
  reserve_large(spots, own_roles.size());
  auto answer = answers.begin();
  for (const Role role : own_roles) spots.push_back(role == Role::none ? Spot{} : *answer++);
  return curve;
}

// Sides keep only their corners, and go to the owner of the first of those in the file. `lost`
// counts, for each group, those that have a node which no cell has.
Routes route_sides(std::vector<CellBlock>& sides, const MeshSlab& slab,
                   std::span<const Index> places, std::span<const int> owners,
                   std::vector<Index>& lost) {
  Routes routes;
  for (std::size_t b = 0; b < sides.size(); ++b) {
    CellBlock kept{sides[b].shape, corner_count(sides[b].shape), {}, sides[b].groups};
    for (Local side = 0; side < sides[b].size() && !kept.groups.empty(); ++side) {
      const auto corners = corners_of(sides[b], side);
      if (std::ranges::any_of(corners, [&](Local node) { return places[node] < 0; })) {
        for (const int g : kept.groups) ++lost[g];
        continue;
      }
      const Local anchor =
          std::ranges::min(corners, {}, [&](Local node) { return slab.listed[node]; });
      routes.try_emplace(owners[anchor], sides.size()).first->second[b].push_back(kept.size());
      kept.nodes.insert(kept.nodes.end(), corners.begin(), corners.end());
    }
    sides[b] = std::move(kept);
  }
  return routes;
}

// Collective. Over all ranks, `lost` counts the sides that each group was given.
void warn_of_lost_sides(MeshPart& mesh, std::vector<Index> lost) {
  for (const CellBlock& block : mesh.sides) {
    const Index placed = std::ssize(owned_cells(mesh, block));
    for (const int g : block.groups) lost[g] -= placed;
  }
  mesh.comm.reduce(std::span(lost), MPI_SUM);
  constexpr int most_named = 10;
  std::string list;
  for (int g = 0, named = 0; g < count(lost) && named < most_named; ++g) {
    if (lost[g] <= 0 || mesh.groups[g].kind == GroupKind::node_set) continue;
    list += fmt::format("{}{} of the group '{}'", named++ == 0 ? "" : ", ", lost[g],
                        mesh.groups[g].label());
  }
  if (!list.empty())
    mesh.warnings.push_back("facets, edges or points that lie on no cell are left out: " + list);
}

// Collective. Sends the cells to `mesh`, and the sides to `marks`. Returns whether rank 0 has got
// all of a small mesh.
bool send_to_owners(MeshSlab slab, MeshPart& mesh, MeshPart& marks, std::vector<Index>& lost) {
  const Communicator& comm = mesh.comm;
  std::vector<Spot> spots;
  Curve curve = sort_points(mesh, slab, spots);
  marks = mesh.outline();
  for (CellBlock& block : slab.data.blocks)
    (dimension_of(block.shape) == mesh.dimension ? mesh.cells : marks.sides)
        .push_back(std::move(block));
  const bool stays = comm.size() == 1 || curve.is_whole();
  const std::vector<int> ranks = stays ? std::vector<int>{} : curve.partition(mesh.cells, spots);
  curve.assign(ranks);

  std::vector<Index> places(spots.size());
  std::vector<int> owners(spots.size());
  std::ranges::transform(spots, places.begin(), &Spot::place);
  std::ranges::transform(spots, owners.begin(),
                         [&](const Spot& spot) { return stays ? 0 : ranks[spot.cluster]; });
  discard(spots);
  Routes routes = route_sides(marks.sides, slab, places, owners, lost);
  marks.nodes = curve.nodes_at(migrate(comm, marks.sides, places, std::move(routes)));
  mesh.nodes =
      curve.nodes_at(migrate(comm, mesh.cells, places, routes_to_owners(mesh.cells, owners)));
  return curve.is_whole();
}

}  // namespace

Mesh mesh_from_slabs(const Communicator& comm, MeshSlab slab) {
  MeshPart mesh(comm);
  mesh.groups = std::move(slab.data.groups);
  mesh.axisymmetric = slab.data.axisymmetric;
  mesh.warnings = std::move(slab.data.warnings);
  broadcast_groups(mesh);
  settle_shapes(mesh, slab);

  MeshPart marks(comm);
  std::vector<Index> sides(mesh.groups.size(), 0);
  const bool is_on_one_rank = send_to_owners(std::move(slab), mesh, marks, sides);
  merge_listings(mesh, mesh.cells);
  merge_listings(marks, marks.sides);
  for (const CellBlock& block : marks.sides) {
    for (const int g : block.groups) sides[g] += block.size();
  }
  mesh.sides = place_sides(mesh, marks, marks.sides);
  warn_of_lost_sides(mesh, std::move(sides));
  mesh.cell_count = count_cells(mesh);
  if (is_on_one_rank && comm.size() > 1) {
    choose_owners(mesh, mesh.node_count);
    mesh = distribute_part(std::move(mesh));
  }
  warn_of_overlaps(mesh, check_cells(mesh));
  return MeshPart::wrap(std::move(mesh));
}

namespace {

// Collective.
MeshSlab slab_of_rank_0(const Communicator& comm, MeshData data) {
  MeshSlab slab;
  comm.together([&] {
    if (comm.rank() != 0) return;
    check_data(data);
    slab.listed.resize(data.points.size());
    std::iota(slab.listed.begin(), slab.listed.end(), 0);
    slab.data = std::move(data);
  });
  return slab;
}

}  // namespace
}  // namespace milpa::detail

namespace milpa {

Mesh::Mesh(const Communicator& comm, MeshData data)
    : Mesh(detail::mesh_from_slabs(comm, detail::slab_of_rank_0(comm, std::move(data)))) {}

}  // namespace milpa
