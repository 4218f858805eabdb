// Finding the cell that a point lies in.
#include <numeric>

#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::count;

// A point may lie this far outside, relative to the cell, since a mesh only approximates a curved boundary.
constexpr double reach = 1e-3;

struct Location {
  Vec3 reference;
  double outside;
};

// Gauss-Newton on the map from the reference cell, which also finds the nearest point of a surface.
Location locate(const detail::MeshPart& mesh, const CellBlock& block, Local cell, const Vec3& target, double size) {
  const detail::Element& element = detail::element_of(block);
  const detail::ReferenceCell& shape = detail::reference_cell(block.shape);
  const auto nodes = detail::nodes_of(block, cell);
  std::vector<double> basis(4 * nodes.size());
  Vec3 reference = shape.centre();
  Vec3 miss;
  for (int iteration = 0; iteration < 30; ++iteration) {
    element.evaluate(reference, basis.data());
    miss = Vec3{};
    Mat3 tangents;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Vec3 x = (mesh.nodes[nodes[i]].x - target) / size;
      miss = miss + basis[4 * i] * x;
      tangents = tangents + outer(Vec3{basis[4 * i + 1], basis[4 * i + 2], basis[4 * i + 3]}, x);
    }
    Mat3 metric = tangents * transpose(tangents);
    for (int d = shape.dimension; d < 3; ++d) metric[d][d] = 1;
    const Vec3 step = inverse(metric) * (tangents * miss);
    if (!(norm(step) > 1e-14 && norm(step) < 100)) break;
    reference = reference - step;
  }
  return {reference, std::max(shape.distance_outside(reference), 0.0) + norm(miss)};
}

std::pair<Vec3, Vec3> padded_box(const detail::MeshPart& mesh, const CellBlock& block, Local cell) {
  Vec3 low = mesh.nodes[detail::nodes_of(block, cell)[0]].x;
  Vec3 high = low;
  for (const Local node : detail::nodes_of(block, cell)) {
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], mesh.nodes[node].x[d]);
      high[d] = std::max(high[d], mesh.nodes[node].x[d]);
    }
  }
  const bool curved = block.nodes_per_cell > detail::corner_count(block.shape);
  const Vec3 pad = (curved ? 0.3 : reach) * norm(high - low) * Vec3{1, 1, 1};
  return {low - pad, high + pad};
}

// Collective, with the same points on all ranks.
std::vector<Vec3> probe_together(const detail::SpaceData& space, const DistributedVector& u,
                                 const std::vector<Vec3>& points) {
  const detail::MeshPart& mesh = space.part();
  u.update_externals();
  std::vector<Local> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  const auto first_coordinate = [&](Local p) { return points[p][0]; };
  std::ranges::sort(order, {}, first_coordinate);

  std::vector<double> outside(points.size(), 1.0);
  std::vector<Vec3> values(points.size());
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (const Local cell : detail::owned_cells(mesh, mesh.cells[b])) {
      const auto [low, high] = padded_box(mesh, mesh.cells[b], cell);
      for (auto p = std::ranges::lower_bound(order, low[0], {}, first_coordinate);
           p != order.end() && points[*p][0] <= high[0]; ++p) {
        const Vec3& x = points[*p];
        if (x[1] < low[1] || x[1] > high[1] || x[2] < low[2] || x[2] > high[2]) continue;
        const Location location = locate(mesh, mesh.cells[b], cell, x, norm(high - low));
        if (!(location.outside < outside[*p])) continue;
        outside[*p] = location.outside;
        values[*p] = Vec3{};
        const std::vector<double> basis =
            detail::lagrange_element(mesh.cells[b].shape, space.order).values(location.reference);
        for (int e = 0; e < count(basis) * space.components; ++e) {
          const int c = e % space.components;
          values[*p][c] +=
              basis[e / space.components] * u[space.dofs.of(b, cell)[e / space.components] * space.components + c];
        }
      }
    }
  }
  // The lowest of the ranks with the best cell gives the value.
  std::vector<double> best = outside;
  mesh.comm.reduce(std::span(best), MPI_MIN);
  std::vector<int> winners;
  for (std::size_t p = 0; p < points.size(); ++p) {
    if (best[p] > reach)
      detail::fail("the point ({:g}, {:g}, {:g}) lies outside the mesh", points[p][0], points[p][1], points[p][2]);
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
