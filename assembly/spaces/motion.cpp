// Moving a mesh's nodes. Whatever keeps positions learns of that from the mesh's count of moves.
#include <numeric>

#include <milpa/assembly/motion.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::MeshPart;
using detail::SpaceData;

// The one place where a mesh changes.
detail::Buffer<detail::Node>& nodes_to_move(const MeshPart& mesh) {
  ++mesh.moves;
  mesh.finder.reset();
  return const_cast<MeshPart&>(mesh).nodes;
}

// At each corner of each cell of a flat mesh, whether the map from the reference cell mirrors. A
// cell's first corner that differs from `before` is refused.
std::vector<char> mirrored_corners(const MeshPart& mesh, const std::vector<char>* before) {
  std::vector<char> mirrored;
  for (int b = 0; b < count(mesh.cells) && mesh.dimension == mesh.space_dimension; ++b) {
    const detail::ReferenceCell& shape = detail::reference_cell(mesh.cells[b].shape);
    std::vector<Vec3> points;
    for (const Vec3& corner : shape.corners)
      points.push_back(0.99 * corner + 0.01 * shape.centre());
    if (detail::element_of(mesh.cells[b]).is_affine()) points.resize(1);
    detail::CellGeometry geometry(mesh, b, detail::at_points(points));
    std::vector<Local> cells(mesh.cells[b].size());
    std::iota(cells.begin(), cells.end(), 0);
    for_batches(geometry, cells, [&](std::span<const Local> some) {
      for (int k = 0; k < count(some) * count(points); ++k) {
        const double determinant = geometry.frame(k % count(points)).determinant[k / count(points)];
        mirrored.push_back(determinant < 0 ? 1 : 0);
        if (before == nullptr ||
            (determinant != 0 && mirrored.back() == (*before)[mirrored.size() - 1]))
          continue;
        const Vec3 x = geometry.position(k / count(points), k % count(points));
        fail("the displacement turns the cell at ({:g}, {:g}, {:g}) inside out", x[0], x[1], x[2]);
      }
    });
  }
  return mirrored;
}

// Collective. At each node. A Function goes through its entries at the nodes, so that all ranks
// that hold a node move it alike.
std::vector<Vec3> displacements_of(const Mesh& on, const Expression& displacement) {
  const MeshPart& mesh = MeshPart::of(on);
  std::vector<Vec3> moves(mesh.nodes.size());
  const detail::FieldValues& values = detail::FunctionAccess::values(displacement);
  if (!values.of) {
    detail::at_own_points(mesh.comm, [&] {
      for (Local i = 0; i < count(moves); ++i) {
        moves[i] =
            detail::checked_value(displacement, mesh.position_at_rest(i), true, "the displacement");
        if (!displacement.is_vector() && moves[i] != Vec3{} && mesh.space_dimension > 1)
          fail("the displacement is a scalar, but must be a vector");
      }
    });
    return moves;
  }

  const SpaceData& field = SpaceData::of(space_of(values));
  if (&field.part() != &mesh || !field.is_vector || !field.is_continuous())
    fail("a Function that displaces a mesh must be a VectorLagrange on all of that mesh");
  std::optional<Function> lowered;
  if (field.order != on.order())
    lowered.emplace(FunctionSpace(on, VectorLagrange{on.order()})).interpolate(displacement);
  const detail::FieldValues& source = lowered ? detail::FunctionAccess::values(*lowered) : values;
  source.of->vector.update_externals();
  for (int b = 0; b < count(mesh.cells); ++b) {
    detail::CellValues at_nodes(SpaceData::of(source.of->space), std::max(source.field, 0),
                                source.of->vector, b, detail::element_of(mesh.cells[b]).nodes());
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      const auto nodes = detail::nodes_of(mesh.cells[b], cell);
      for (int k = 0; k < count(nodes); ++k) moves[nodes[k]] = at_nodes.at(cell, k);
    }
  }
  if (mesh.comm.any(
          std::ranges::any_of(moves, [](const Vec3& d) { return !std::isfinite(norm(d)); })))
    fail("the displacement is not finite");
  return moves;
}

void move_children(const MeshPart& mesh) {
  for (const auto& known : mesh.children) {
    const std::shared_ptr<const MeshPart> child = known.lock();
    if (!child) continue;
    auto origin = child->parent.value().origins.begin();
    for (detail::Node& node : nodes_to_move(*child)) {
      node.x = detail::Topology::of(mesh).nodes(origin->block, origin->cell)[origin->node].x;
      ++origin;
    }
  }
}

}  // namespace

void displace(const Mesh& on, const Expression& displacement) {
  const MeshPart& mesh = MeshPart::of(on);
  if (mesh.parent) fail("a mesh of facets moves only with the mesh that it was taken from");
  std::vector<Vec3> moves = displacements_of(on, displacement);
  detail::Topology::of(mesh).hanging().close_cracks(moves);
  detail::Buffer<Vec3> before(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, before.begin(), &detail::Node::x);
  if (!mesh.at_rest) mesh.at_rest = {before, mirrored_corners(mesh, nullptr)};

  detail::Buffer<detail::Node>& nodes = nodes_to_move(mesh);
  for (Local i = 0; i < count(nodes); ++i) {
    for (int d = 0; d < mesh.space_dimension; ++d)
      nodes[i].x[d] = mesh.position_at_rest(i)[d] + moves[i][d];
  }
  try {
    mesh.comm.together([&] { mirrored_corners(mesh, &mesh.at_rest.value().is_mirrored); });
  } catch (const Error&) {
    for (Local i = 0; i < count(nodes); ++i) nodes[i].x = before[i];
    throw;
  }
  detail::Topology::of(mesh).follow_mesh();
  move_children(mesh);
}

}  // namespace milpa
