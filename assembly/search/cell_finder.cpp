// Which cell holds a point. Trees of boxes give a few candidates. In each, the Gauss-Newton method
// inverts the cell's map x(r) (Nocedal and Wright, Numerical Optimization, 2006). With the rows of
// T its tangents,
//     r <- r - (T T^T)^-1 T (x(r) - target).
// On a surface, a face or an edge, the same steps find the nearest point.
#include <milpa/assembly/search/cell_finder.hpp>

namespace milpa::detail {
namespace {

constexpr double on_the_edge = 1e-9;  // of a cell's size, for rounding

// How far a simplex can lie from the straight one between its corners. Up to order 3, a polynomial
// is nowhere more than four times its largest value at the nodes.
double bulge_of_simplex(const MeshPart& mesh, const CellBlock& block, Local cell) {
  const auto nodes = nodes_of(block, cell);
  const int corners = corner_count(block.shape);
  if (count(nodes) == corners) return 0;
  const std::vector<Vec3>& places = element_of(block).nodes();
  double most = 0;
  for (int k = corners; k < count(nodes); ++k) {
    const Vec3& origin = mesh.nodes[nodes[0]].x;
    Vec3 miss = mesh.nodes[nodes[k]].x - origin;
    for (int c = 1; c < corners; ++c) miss -= places[k][c - 1] * (mesh.nodes[nodes[c]].x - origin);
    most = std::max(most, dot(miss, miss));
  }
  return 4 * std::sqrt(most);
}

BoundingBox bounds_of(const MeshPart& mesh, const CellBlock& block, Local cell) {
  BoundingBox box;
  for (const Local node : nodes_of(block, cell)) box.add({mesh.nodes[node].x, mesh.nodes[node].x});
  box.size = norm(box.high - box.low);
  // By which other shapes may bulge.
  const double share = block.nodes_per_cell > corner_count(block.shape) ? 0.3 : 0;
  const double bulge =
      is_simplex(block.shape) ? bulge_of_simplex(mesh, block, cell) : share * box.size;
  const Vec3 pad = (bulge + on_the_edge * box.size) * Vec3{1, 1, 1};
  return {box.low - pad, box.high + pad, box.size};
}

// The rows of the identity that a cell's dimension has.
Mat3 own_axes(Shape shape) {
  Mat3 axes;
  for (int d = 0; d < dimension_of(shape); ++d) axes[d] = identity[d];
  return axes;
}

// A cell, as seen from a point.
struct Seen {
  const MeshPart& mesh;
  const CellBlock& block;
  Local cell;
  Vec3 target;
  double size;

  // Gauss-Newton for the nearest point among origin + the span of the rows of `along`, in reference
  // coordinates. `miss` is what is left, in units of the cell's size.
  Vec3 solve(Vec3 reference, const Mat3& along, int dimension, Vec3& miss) const {
    const auto nodes = nodes_of(block, cell);
    std::vector<double> basis(4 * nodes.size());
    // An affine cell needs one; this ends a search that does not settle.
    constexpr int most_newton_steps = 30;
    for (int iteration = 0; iteration < most_newton_steps; ++iteration) {
      element_of(block).evaluate(reference, basis.data());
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
      // It has converged, or it is running far out of the reference cell.
      if (!(norm(step) > 1e-14 && norm(step) < 100)) break;
      reference -= step;
    }
    return reference;
  }

  // It has no distance if it lies outside the cell.
  Location nearest_in(const Vec3& origin, const Mat3& along, int dimension) const {
    Vec3 miss;
    const Vec3 reference = solve(origin, along, dimension, miss);
    const double outside = reference_cell(block.shape).distance_outside(reference);
    if (!(outside <= on_the_edge)) return {};
    return {reference, norm(miss) <= on_the_edge ? std::min(outside, 0.0) : size * norm(miss)};
  }

  Location nearest_on(const std::vector<int>& corners) const {
    const std::vector<Vec3>& x = reference_cell(block.shape).corners;
    const int dimension = std::min(count(corners) - 1, 2);
    Vec3 centre;
    for (const int c : corners) centre += x[c] / count(corners);
    const Vec3 second = dimension > 1 ? x[corners.back()] - x[corners[0]] : Vec3{};
    return nearest_in(centre, {x[corners[std::min(dimension, 1)]] - x[corners[0]], second},
                      dimension);
  }

  // A quick look at a simplex, which rules out most cells whose boxes hold the point.
  bool is_clearly_outside() const {
    if (!is_simplex(block.shape) || mesh.dimension != mesh.space_dimension) return false;
    const auto corners = corners_of(block, cell);
    const Vec3& origin = mesh.nodes[corners[0]].x;
    Mat3 edges = identity;
    for (int c = 1; c < count(corners); ++c)
      edges[c - 1] = (mesh.nodes[corners[c]].x - origin) / size;
    const Mat3 to_reference = transpose(inverse(edges));
    Vec3 place = to_reference * ((target - origin) / size);
    for (int d = mesh.dimension; d < 3; ++d) place[d] = 0;
    const double margin =
        1e-6 + 2 * norm(to_reference) * bulge_of_simplex(mesh, block, cell) / size;
    return std::ranges::min(place.entries) < -margin || place[0] + place[1] + place[2] > 1 + margin;
  }

  Location nearest(double reach) const {
    if (reach == 0 && is_clearly_outside()) return {};
    const ReferenceCell& shape = reference_cell(block.shape);
    Location best = nearest_in(shape.centre(), own_axes(block.shape), shape.dimension);
    const auto consider = [&](const std::vector<int>& corners) {
      if (reach > 0) best = std::ranges::min(best, nearest_on(corners), {}, &Location::distance);
    };
    std::ranges::for_each(shape.facets, consider);
    std::ranges::for_each(shape.edges, consider);
    for (int c = 0; c < count(shape.corners) && reach > 0; ++c) consider({c});
    return best.distance <= reach * size ? best : Location{};
  }
};

}  // namespace

const CellFinder& CellFinder::of(const MeshPart& mesh) {
  if (!mesh.finder) mesh.finder = std::make_shared<const CellFinder>(mesh);
  return *mesh.finder;
}

// A block's cells follow the curve already.
CellFinder::CellFinder(const MeshPart& mesh) : mesh_(mesh) {
  constexpr Local cells_in_a_run = 8;
  std::vector<BoundingBox> boxes;
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (const Local cell : owned_cells(mesh, mesh.cells[b])) {
      if (runs_.empty() || runs_.back().block != b || runs_.back().end != cell ||
          cell - runs_.back().first == cells_in_a_run) {
        runs_.push_back({b, cell, cell});
        boxes.emplace_back();
      }
      ++runs_.back().end;
      boxes.back().add(bounds_of(mesh, mesh.cells[b], cell));
    }
  }
  own_ = BoxTree(std::move(boxes));

  constexpr std::size_t boxes_of_a_rank = 64;
  boxes = own_.cover(boxes_of_a_rank);
  rank_of_box_ = mesh.comm.gather(std::vector(boxes.size(), mesh.comm.rank()));
  boxes = mesh.comm.gather(std::move(boxes));
  mesh.comm.broadcast(rank_of_box_);
  mesh.comm.broadcast(boxes);
  of_ranks_ = BoxTree(std::move(boxes));
}

std::vector<int> CellFinder::ranks_at(const Vec3& x, double reach) const {
  std::vector<int> ranks;
  of_ranks_.for_each_at(x, reach, [&](std::size_t box) {
    if (ranks.empty() || ranks.back() != rank_of_box_[box]) ranks.push_back(rank_of_box_[box]);
  });
  return ranks;
}

Location CellFinder::find(const Vec3& x, double reach, std::span<const char> blocks) const {
  Location best;
  own_.for_each_at(x, reach, [&](std::size_t k) {
    const auto [b, first, end] = runs_[k];
    const CellBlock& block = mesh_.cells[b];
    for (Local cell = first; cell < end && (blocks.empty() || blocks[b] != 0); ++cell) {
      const BoundingBox box = bounds_of(mesh_, block, cell);
      if (!box.reaches(x, reach)) continue;
      Location location = Seen{mesh_, block, cell, x, box.size}.nearest(reach);
      if (std::isinf(location.distance)) continue;
      for (const Local node : corners_of(block, cell))
        location.tie += scramble(mesh_.nodes[node].id + 1);
      std::tie(location.block, location.cell) = std::pair(b, cell);
      if (location.is_better_than(best)) best = location;
    }
  });
  return best;
}

Vec3 CellFinder::continued(const Location& found, const Vec3& x) const {
  const CellBlock& block = mesh_.cells[found.block];
  Vec3 miss;
  const Seen seen{mesh_, block, found.cell, x, bounds_of(mesh_, block, found.cell).size};
  return seen.solve(found.reference, own_axes(block.shape), mesh_.dimension, miss);
}

}  // namespace milpa::detail
