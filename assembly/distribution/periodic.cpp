#include <limits>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::MeshPart;
using detail::Node;

// A group of facets, on rank 0.
struct Face {
  std::vector<Node> nodes;                   // its corners, in order of id
  std::vector<std::array<Index, 4>> facets;  // as vertices, padded with -1
  double shortest_edge = std::numeric_limits<double>::infinity();
};

// Collective.
Face gather_face(const MeshPart& mesh, const Where& where) {
  Face face;
  std::vector<char> marked(mesh.nodes.size(), 0);
  for (const detail::Patch& patch : detail::select_patches(mesh, where, true)) {
    const CellBlock& block = mesh.cells[patch.block];
    const std::vector<int>& facet = detail::reference_cell(block.shape).facets[patch.facet];
    for (const Local cell : patch.cells) {
      const auto corners = detail::corners_of(block, cell);
      std::array<Index, 4> vertices{-1, -1, -1, -1};
      for (int k = 0; k < count(facet); ++k) {
        const Local node = corners[facet[k]];
        marked[node] = 1;
        vertices[k] = mesh.nodes[node].vertex;
        for (const Local other : corners) {
          if (other != node)
            face.shortest_edge = std::min(face.shortest_edge, norm(mesh.nodes[other].x - mesh.nodes[node].x));
        }
      }
      if (mesh.owns(corners)) face.facets.push_back(vertices);
    }
  }
  for (Local i = 0; i < count(marked); ++i) {
    if (marked[i] != 0 && mesh.nodes[i].owner == mesh.comm.rank()) face.nodes.push_back(mesh.nodes[i]);
  }
  face = {mesh.comm.gather(std::move(face.nodes)), mesh.comm.gather(std::move(face.facets)),
          mesh.comm.min(face.shortest_edge)};
  std::ranges::sort(face.nodes, {}, &Node::id);
  return face;
}

// Files often have only six or seven digits. Nodes are still told apart if that is well below the size of the cells.
double matching_tolerance(const MeshPart& mesh, double shortest_edge) {
  const double rounding = 1e-5 * std::max(norm(mesh.low), norm(mesh.high));
  return std::max(1e-8 * norm(mesh.high - mesh.low), std::min(rounding, 0.05 * shortest_edge));
}

struct Gluing {
  Index from, to;  // vertices
  int owner;
};

// Pairs the nodes, searching along a skew direction, and merges their vertices into the lowest of each class.
std::vector<Gluing> match(const std::vector<Node>& first, std::vector<Node> second, double tolerance, Vec3& shift) {
  if (first.size() != second.size() || first.empty()) {
    fail("periodic boundaries need matching nodes, but one has {} and the other {}", first.size(), second.size());
  }
  for (std::size_t k = 0; k < first.size(); ++k) shift = shift + (second[k].x - first[k].x) / count(first);
  const auto along = [](const Node& node) { return dot(node.x, Vec3{0.7548776662, 0.5698402910, 0.3247179572}); };
  std::ranges::sort(second, {}, along);
  std::map<Index, Gluing> merged;
  const auto root = [&](const Node& node) -> Gluing& {
    Gluing* entry = &merged.try_emplace(node.vertex, Gluing{node.vertex, node.vertex, node.owner}).first->second;
    while (entry->to != entry->from) entry = &merged.at(entry->to);
    return *entry;
  };
  for (Node node : first) {
    node.x = node.x + shift;
    auto other = std::ranges::lower_bound(second, along(node) - 2 * tolerance, {}, along);
    while (other != second.end() && along(*other) < along(node) + 2 * tolerance && norm(other->x - node.x) > tolerance)
      ++other;
    if (other == second.end() || norm(other->x - node.x) > tolerance) {
      fail("periodic boundaries need matching nodes, but the second has none at ({:g}, {:g}, {:g})", node.x[0],
           node.x[1], node.x[2]);
    }
    Gluing& a = root(node);
    Gluing& b = root(*other);
    a.to = b.to = std::min(a.from, b.from);
  }
  std::vector<Gluing> gluings;
  for (const auto& [vertex, entry] : merged) {
    const Gluing& target = root({{}, 0, vertex, 0, 0});
    if (target.from != vertex) gluings.push_back({vertex, target.from, target.owner});
  }
  return gluings;
}

Index glued_vertex(const std::vector<Gluing>& gluings, Index vertex) {
  const auto found = std::ranges::lower_bound(gluings, vertex, {}, &Gluing::from);
  return found != gluings.end() && found->from == vertex ? found->to : vertex;
}

// The same nodes can be joined by other diagonals, and functions would then not be continuous.
void require_same_facets(Face first, Face second, const std::vector<Gluing>& gluings) {
  for (auto* facets : {&first.facets, &second.facets}) {
    for (std::array<Index, 4>& facet : *facets) {
      for (Index& vertex : facet) vertex = glued_vertex(gluings, vertex);
      std::ranges::sort(facet);
    }
    std::ranges::sort(*facets);
  }
  if (first.facets != second.facets) {
    fail(
        "periodic boundaries need matching facets, but the same nodes are joined in different ways; have the mesher "
        "copy one face to the other, as Gmsh's Periodic Surface does");
  }
}

// With fewer than three cells across, two different edges would join the same two vertices.
void require_three_cells(const MeshPart& mesh, const Vec3& shift) {
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0; cell < block.size(); ++cell) {
      const auto [low, high] = std::ranges::minmax(detail::corners_of(block, cell), {},
                                                   [&](Local i) { return dot(mesh.nodes[i].x, shift); });
      if (dot(mesh.nodes[high].x - mesh.nodes[low].x, shift) > 0.499 * dot(shift, shift)) {
        fail("periodic boundaries need at least three cells between them; refine the mesh");
      }
    }
  }
}

}  // namespace

Mesh Mesh::periodic(const Where& first, const Where& second) const {
  const MeshPart& mesh = *part_;
  const Face one = gather_face(mesh, first);
  const Face other = gather_face(mesh, second);
  std::vector<Gluing> gluings;
  Vec3 shift;
  comm().together([&] {
    if (comm().rank() != 0) return;
    gluings = match(one.nodes, other.nodes, matching_tolerance(mesh, std::min(one.shortest_edge, other.shortest_edge)),
                    shift);
    require_same_facets(one, other, gluings);
  });
  comm().broadcast(gluings);
  comm().broadcast(shift);
  comm().together([&] { require_three_cells(mesh, shift); });

  MeshPart glued = detail::owned_part(mesh);
  glued.periodic = true;
  for (Node& node : glued.nodes) {
    const auto found = std::ranges::lower_bound(gluings, node.vertex, {}, &Gluing::from);
    if (found == gluings.end() || found->from != node.vertex) continue;
    node.vertex = found->to;
    node.owner = found->owner;
  }
  return detail::distribute(std::move(glued));
}

}  // namespace milpa
