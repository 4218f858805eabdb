// Finding the cell that a point lies in.
#include <limits>

#include <milpa/assembly/distribution/nearby.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::count;

// A mesh only approximates a curved boundary, so a point may lie outside by this share of the nearest cell's size. That
// covers a circle of eight straight sides.
constexpr double reach = 0.1;
constexpr double rounding = 1e-9;

struct Location {
  Vec3 reference;
  double distance = std::numeric_limits<double>::infinity();
};

// A cell, as seen from a point.
struct Seen {
  const detail::MeshPart& mesh;
  const CellBlock& block;
  Local cell;
  Vec3 target;
  double size;

  // Gauss-Newton for the nearest point among origin + the span of the rows of `along`, in the reference cell. It has no
  // distance if it lies outside the cell.
  Location nearest_in(Vec3 reference, const Mat3& along, int dimension) const {
    const auto nodes = detail::nodes_of(block, cell);
    std::vector<double> basis(4 * nodes.size());
    Vec3 miss;
    for (int iteration = 0; iteration < 30; ++iteration) {
      detail::element_of(block).evaluate(reference, basis.data());
      miss = Vec3{};
      Mat3 tangents;
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        const Vec3 x = (mesh.nodes[nodes[i]].x - target) / size;
        miss += basis[4 * i] * x;
        tangents += outer(along * Vec3{basis[4 * i + 1], basis[4 * i + 2], basis[4 * i + 3]}, x);
      }
      Mat3 metric = tangents * transpose(tangents);
      for (int d = dimension; d < 3; ++d) metric[d][d] = 1;
      const Vec3 step = transpose(along) * (inverse(metric) * (tangents * miss));
      if (!(norm(step) > 1e-14 && norm(step) < 100)) break;
      reference -= step;
    }
    if (!(detail::reference_cell(block.shape).distance_outside(reference) <= rounding)) return {};
    return {reference, norm(miss) <= rounding ? 0 : size * norm(miss)};
  }

  Location nearest_on(const std::vector<int>& corners) const {
    const std::vector<Vec3>& x = detail::reference_cell(block.shape).corners;
    const int dimension = std::min(count(corners) - 1, 2);
    Vec3 centre;
    for (const int c : corners) centre += x[c] / count(corners);
    const Vec3 second = dimension > 1 ? x[corners.back()] - x[corners[0]] : Vec3{};
    return nearest_in(centre, {x[corners[std::min(dimension, 1)]] - x[corners[0]], second}, dimension);
  }

  Location nearest(bool on_boundary_too) const {
    const detail::ReferenceCell& shape = detail::reference_cell(block.shape);
    Mat3 all;
    for (int d = 0; d < shape.dimension; ++d) all[d] = identity[d];
    Location best = nearest_in(shape.centre(), all, shape.dimension);
    if (!on_boundary_too) return best.distance == 0 ? best : Location{};
    const auto consider = [&](const std::vector<int>& corners) {
      best = std::ranges::min(best, nearest_on(corners), {}, &Location::distance);
    };
    std::ranges::for_each(shape.facets, consider);
    std::ranges::for_each(shape.edges, consider);
    for (int c = 0; c < count(shape.corners); ++c) consider({c});
    return best.distance <= reach * size ? best : Location{};
  }
};

std::pair<Vec3, Vec3> bounding_box(const detail::MeshPart& mesh, const CellBlock& block, Local cell) {
  Vec3 low = mesh.nodes[detail::nodes_of(block, cell)[0]].x;
  Vec3 high = low;
  for (const Local node : detail::nodes_of(block, cell)) {
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], mesh.nodes[node].x[d]);
      high[d] = std::max(high[d], mesh.nodes[node].x[d]);
    }
  }
  return {low, high};
}

// Collective, with the same points on all ranks. Those that lie in no cell are looked for a second time, further
// afield.
std::vector<Vec3> probe_together(const detail::SpaceData& space, const DistributedVector& u,
                                 const std::vector<Vec3>& points) {
  const detail::MeshPart& mesh = space.part();
  if (!std::ranges::all_of(points, [](const Vec3& x) { return std::isfinite(norm(x)); }))
    detail::fail("a probe's point is not finite");
  u.update_externals();
  const detail::NearbyPoints nearby(points);
  std::vector<double> outside(points.size(), Location{}.distance);
  std::vector<double> best = outside;
  std::vector<Vec3> values(points.size());
  for (const bool afield : {false, true}) {
    if (std::ranges::count(best, 0.0) == count(best)) break;
    for (int b = 0; b < count(mesh.cells); ++b) {
      const CellBlock& block = mesh.cells[b];
      if (space.elements[b] == nullptr) continue;
      const double bulge = block.nodes_per_cell > detail::corner_count(block.shape) ? 0.3 : 0;
      for (const Local cell : detail::owned_cells(mesh, block)) {
        const auto [low, high] = bounding_box(mesh, block, cell);
        const double size = norm(high - low);
        const Vec3 pad = (bulge + (afield ? reach : rounding)) * size * Vec3{1, 1, 1};
        nearby.for_each_in(low - pad, high + pad, [&](Local p) {
          if (best[p] == 0 || outside[p] == 0) return;
          const Location location = Seen{mesh, block, cell, points[p], size}.nearest(afield);
          if (!(location.distance < outside[p])) return;
          outside[p] = location.distance;
          values[p] = detail::CellValues(space, 0, u, b, {location.reference}).at(cell, 0);
        });
      }
    }
    best = outside;
    mesh.comm.reduce(std::span(best), MPI_MIN);
  }

  // The lowest of the ranks with the best cell gives the value.
  std::vector<int> winners;
  for (std::size_t p = 0; p < points.size(); ++p) {
    if (std::isinf(best[p]))
      detail::fail("the point ({:g}, {:g}, {:g}) lies outside the {}", points[p][0], points[p][1], points[p][2],
                   space.regions.empty() ? "mesh" : "field's regions");
    winners.push_back(outside[p] == best[p] ? mesh.comm.rank() : mesh.comm.size());
  }
  mesh.comm.reduce(std::span(winners), MPI_MIN);
  std::vector<double> flat;
  for (std::size_t p = 0; p < points.size(); ++p) {
    for (const double value : values[p].entries) flat.push_back(winners[p] == mesh.comm.rank() ? value : 0);
  }
  mesh.comm.reduce(std::span(flat), MPI_SUM);
  for (std::size_t p = 0; p < points.size(); ++p) values[p] = {flat[3 * p], flat[3 * p + 1], flat[3 * p + 2]};
  return values;
}

}  // namespace

std::vector<Vec3> Function::probe(const std::vector<Vec3>& points) const {
  const detail::SpaceData& space = detail::single_field(space_, "probe");
  const Communicator& comm = space.mesh.comm();
  std::vector<Vec3> all = points;
  comm.broadcast(all);
  if (!comm.any(all != points)) return probe_together(space, vector(), points);

  all = comm.gather(points);
  comm.broadcast(all);
  const std::vector<Vec3> values = probe_together(space, vector(), all);
  const auto first = values.begin() + comm.sum_before(count(points));
  return {first, first + count(points)};
}

}  // namespace milpa
