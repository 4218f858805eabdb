// Uniform refinement. Each cell is split as `elements/split.cpp` says. The new nodes are placed by
// the parent's map, so curved cells stay curved.
#include <utility>

#include <milpa/assembly/elements/split.hpp>
#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/assembly/mesh/numbering.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::MeshPart;
using detail::Split;

void split_cells(const MeshPart& mesh, int b, const Split& split,
                 const detail::Numbering& numbering, const detail::Buffer<Vec3>& x,
                 std::vector<CellBlock>& out) {
  const std::vector<Local> cells = detail::owned_cells(mesh, mesh.cells[b]);
  std::vector<std::size_t> targets;
  for (const Split::Child& child : split.children) {
    const CellBlock& block =
        detail::block_like(out, child.shape, count(child.points), mesh.cells[b].groups);
    targets.push_back(&block - out.data());
  }
  std::vector<Local>& most = out[targets[0]].nodes;
  detail::reserve_large(
      most, most.size() + (cells.size() << mesh.dimension) * split.children[0].points.size());
  for (const Local cell : cells) {
    const auto row = numbering.table.of(b, cell);
    for (const int c : split.chosen([&](int point) { return x[row[point]]; })) {
      for (const int point : split.children[c].points) out[targets[c]].nodes.push_back(row[point]);
    }
  }
}

void split_sides(const MeshPart& mesh, const CellBlock& block, const detail::Numbering& numbering,
                 CellBlock& out) {
  const Split split(detail::lagrange_element(block.shape, 1));
  std::vector<detail::LatticePoint> lattice;
  for (const Vec3& point : split.points) lattice.emplace_back(block.shape, point);
  std::vector<Local> row(lattice.size());
  for (const Local side : detail::owned_cells(mesh, block)) {
    for (std::size_t p = 0; p < row.size(); ++p)
      row[p] = numbering.find(detail::corners_of(block, side), lattice[p]);
    // It cuts across a cell, so it is no side of the refined mesh.
    if (std::ranges::min(row) < 0) continue;
    for (const Split::Child& child : split.children) {
      for (const int point : child.points) out.nodes.push_back(row[point]);
    }
  }
}

// Ranks may have computed a shared point from different cells. Its owner's rounding prevails.
void take_owners_positions(const Communicator& comm, const detail::Numbering& numbering,
                           detail::Buffer<Vec3>& x) {
  const std::span<const Index> ids = numbering.ids;
  const detail::IndexTable owned(ids.first(comm.size() > 1 ? numbering.owned : 0));
  const auto theirs = detail::ask(comm, numbering.owners, ids.subspan(numbering.owned),
                                  [&](Index id) { return x[owned.find(id)]; });
  std::ranges::copy(theirs, x.begin() + numbering.owned);
}

MeshPart split_mesh(const MeshPart& mesh) {
  std::vector<Split> splits;
  std::vector<std::vector<Vec3>> points;
  for (const CellBlock& block : mesh.cells)
    points.push_back(splits.emplace_back(detail::element_of(block)).points);
  const detail::Numbering numbering(mesh, points, false);

  MeshPart fine = mesh.outline();
  fine.cells.clear();
  fine.node_count = numbering.total;
  const Local n = count(numbering.ids);
  detail::Buffer<Vec3> x = detail::positions_of(mesh, numbering.table, points, n);
  take_owners_positions(mesh.comm, numbering, x);
  const std::vector<int> labels =
      detail::labels_of_points(mesh, numbering.table, points, n, fine.node_labels);

  mesh.comm.together([&] {
    fine.nodes.resize(n);
    for (Local i = 0; i < n; ++i) {
      const int owner =
          i < numbering.owned ? mesh.comm.rank() : numbering.owners[i - numbering.owned];
      fine.nodes[i] = {x[i], numbering.ids[i], numbering.ids[i], 0, owner, labels[i]};
    }
    for (int b = 0; b < count(mesh.cells); ++b)
      split_cells(mesh, b, splits[b], numbering, x, fine.cells);
    for (int b = 0; b < count(mesh.sides); ++b)
      split_sides(mesh, mesh.sides[b], numbering, fine.sides[b]);
  });
  return fine;
}

// Collective.
Index count_corners(const MeshPart& mesh) {
  std::vector<char> is_counted(mesh.nodes.size(), 0);
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      for (const Local node : detail::corners_of(block, cell))
        is_counted[node] = static_cast<char>(mesh.nodes[node].owner == mesh.comm.rank());
    }
  }
  return mesh.comm.sum<Index>(std::ranges::count(is_counted, 1));
}

}  // namespace

Mesh Mesh::refined(int times) const {
  if (times < 0) detail::fail("cannot refine {} times", times);
  if (times == 0) return *this;
  if (part_->trees() != nullptr) {
    MeshPart::Flags all;
    for (const CellBlock& block : part_->cells) all.emplace_back(block.size(), 1);
    return refined(MeshPart::marked(*this, std::move(all))).refined(times - 1);
  }
  if (part_->periodic)
    detail::fail(
        "a periodic mesh cannot be refined uniformly; refine first, and then make it periodic, or "
        "mark its cells");

  const double per_rank =
      std::ldexp(static_cast<double>(cell_count()), times * dimension()) / comm().size();
  // At eight corners each, their nodes still fit local indices.
  constexpr double most_cells_of_a_rank = 2.5e8;
  if (per_rank > most_cells_of_a_rank)
    detail::fail("refining {} times would give {:.2g} cells for each rank; use more ranks", times,
                 per_rank);
  constexpr double least_bytes_of_a_cell = 50;
  require_memory(comm(), least_bytes_of_a_cell * per_rank,
                 fmt::format("a mesh of {:.3g} cells", per_rank * comm().size()));
  const Mesh fine = detail::distribute(split_mesh(*part_));
  std::vector<Index>& vertices = (fine.part_->nesting = part_->nesting).vertices;
  vertices.insert(vertices.begin(), count_corners(*part_));
  return fine.refined(times - 1);
}

}  // namespace milpa
