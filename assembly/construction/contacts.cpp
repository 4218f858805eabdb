// Where a mesh touches itself without sharing nodes, and how that is mended.
// Two outer facets touch if the centre of one lies on the other. Between bodies, a corner counts
// too. A k-d tree of those points gives each facet its few candidates.
#include <limits>

#include <milpa/assembly/construction/contacts.hpp>
#include <milpa/assembly/mesh/hanging.hpp>
#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/assembly/search/nearby.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

// Points count as touching within this share of a cell's size: more than the rounding in a file,
// and less than any gap that a mesh means.
constexpr double touching_share = 1e-3;

struct OuterFacet {
  std::array<Vec3, 4> x;
  int corners;
  Index body;
};

double distance_to_segment(const Vec3& x, const Vec3& a, const Vec3& b) {
  const double square = dot(b - a, b - a);
  return norm(a + (square > 0 ? std::clamp(dot(x - a, b - a) / square, 0.0, 1.0) : 0) * (b - a) -
              x);
}

double distance_to_triangle(const Vec3& x, const Vec3& a, const Vec3& b, const Vec3& c) {
  const Vec3 n = cross(b - a, c - a);
  const auto inside = [&](const Vec3& from, const Vec3& to) {
    return dot(cross(to - from, x - from), n) > 0;
  };
  if (inside(a, b) && inside(b, c) && inside(c, a)) return std::abs(dot(x - a, n)) / norm(n);
  return std::min(
      {distance_to_segment(x, a, b), distance_to_segment(x, b, c), distance_to_segment(x, c, a)});
}

// Spare corners repeat the last. A quadrilateral may be warped, so it counts as four triangles
// around its centre.
Vec3 centre_of(const OuterFacet& facet) {
  Vec3 sum;
  for (int k = 0; k < facet.corners; ++k) sum += facet.x[k] - facet.x[0];
  return facet.x[0] + sum / facet.corners;
}

double distance_to(const OuterFacet& facet, const Vec3& x) {
  double least = std::numeric_limits<double>::infinity();
  for (int k = 0; k < 4; ++k)
    least = std::min(least,
                     distance_to_triangle(x, centre_of(facet), facet.x[k], facet.x[(k + 1) % 4]));
  return least;
}

double shortest_side(const OuterFacet& facet) {
  double least =
      facet.corners > 1 ? std::numeric_limits<double>::infinity() : 1e-9 * norm(facet.x[0]);
  for (int k = 0; k < facet.corners && facet.corners > 1; ++k)
    least = std::min(least, norm(facet.x[k] - facet.x[(k + 1) % facet.corners]));
  return least;
}

std::vector<Vec3> first_contact(const std::vector<OuterFacet>& facets, bool between_bodies) {
  std::vector<Vec3> points;
  std::vector<Local> of_facet;
  for (Local f = 0; f < count(facets); ++f) {
    points.push_back(centre_of(facets[f]));
    if (between_bodies)
      points.insert(points.end(), facets[f].x.begin(), facets[f].x.begin() + facets[f].corners);
    of_facet.resize(points.size(), f);
  }

  const NearbyPoints nearby(points);
  std::vector<Vec3> found;  // the least, so that the order of the facets does not matter
  for (Local f = 0; f < count(facets); ++f) {
    const double reach = touching_share * shortest_side(facets[f]);
    Vec3 low;
    Vec3 high;
    for (int d = 0; d < 3; ++d) {
      const auto [least, most] =
          std::ranges::minmax(facets[f].x, {}, [d](const Vec3& x) { return x[d]; });
      std::tie(low[d], high[d]) = std::pair(least[d] - reach, most[d] + reach);
    }
    nearby.for_each_in(low, high, [&](Local p) {
      const OuterFacet& other = facets[of_facet[p]];
      if (between_bodies ? other.body == facets[f].body : of_facet[p] == f) return;
      const bool touches = distance_to(facets[f], points[p]) <=
                           std::min(reach, touching_share * shortest_side(other));
      if (touches && (found.empty() || points[p].entries < found[0].entries)) found = {points[p]};
    });
  }
  return found;
}

// Each node becomes the first that lies within its reach.
void merge_nodes(MeshData& data, int dimension) {
  std::vector<double> reach(data.points.size(), std::numeric_limits<double>::infinity());
  for (const CellBlock& block : data.blocks) {
    for (Local cell = 0; cell < block.size() && dimension_of(block.shape) == dimension; ++cell) {
      double shortest = std::numeric_limits<double>::infinity();
      const auto nodes = nodes_of(block, cell);
      for (const std::vector<int>& edge : reference_cell(block.shape).edges) {
        if (nodes[edge[0]] != nodes[edge[1]])
          shortest =
              std::min(shortest, norm(data.points[nodes[edge[0]]] - data.points[nodes[edge[1]]]));
      }
      for (const Local node : nodes) reach[node] = std::min(reach[node], touching_share * shortest);
    }
  }

  const NearbyPoints nearby(data.points);
  std::vector<Local> first(data.points.size());
  for (Local i = 0; i < count(first); ++i) {
    const Vec3 pad = reach[i] * Vec3{1, 1, 1};
    first[i] = i;
    nearby.for_each_in(data.points[i] - pad, data.points[i] + pad, [&](Local j) {
      if (j < i && norm(data.points[j] - data.points[i]) <= reach[j])
        first[i] = std::min(first[i], first[j]);
    });
  }
  for (CellBlock& block : data.blocks) {
    for (Local& node : block.nodes) node = first[node];
  }
}

}  // namespace

std::optional<Vec3> find_contact(const MeshPart& mesh, std::span<const Index> body_of_node) {
  std::vector<OuterFacet> facets;
  for (const CellBlock& block : outer_facets(mesh)) {
    for (const Local side : owned_cells(mesh, block)) {
      const auto nodes = nodes_of(block, side);
      OuterFacet& facet = facets.emplace_back(
          OuterFacet{{}, count(nodes), body_of_node.empty() ? 0 : body_of_node[nodes[0]]});
      for (int k = 0; k < 4; ++k) facet.x[k] = mesh.nodes[nodes[std::min(k, facet.corners - 1)]].x;
    }
  }
  const bool between_bodies = mesh.comm.any(!body_of_node.empty());
  std::vector<Vec3> found = first_contact(mesh.comm.gather(std::move(facets)), between_bodies);
  mesh.comm.broadcast(found);
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

}  // namespace detail

Mesh Mesh::merged() const {
  if (part_->periodic)
    detail::fail("a periodic mesh cannot be merged; merge first, and then make it periodic");
  refuse_hanging_nodes(*part_, "cannot be merged; merge first, and then refine");
  MeshData data = detail::gather_mesh(*part_);
  comm().together([&] { detail::merge_nodes(data, dimension()); });
  const Mesh mesh(comm(), std::move(data));
  if (const std::optional<Vec3> x = detail::find_contact(*mesh.part_)) {
    detail::fail(
        "the bodies cannot be merged: they touch at ({:g}, {:g}, {:g}), but their facets do not "
        "match there; mesh them together, as Gmsh does after BooleanFragments",
        (*x)[0], (*x)[1], (*x)[2]);
  }
  return mesh;
}

}  // namespace milpa
