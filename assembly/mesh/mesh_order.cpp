// The order of nodes and cells. Nodes follow a Hilbert curve through the bounding box, so those
// that are close in memory are close in space. The place on it is found as by Skilling (AIP Conf.
// Proc. 707, 2004). Cells follow their sorted corners. Neither order depends on the partition.
#include <bit>
#include <limits>

#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

// For each axis. Those of three axes must fit into an Index.
constexpr unsigned curve_bits = 18;

// Skilling's transform from coordinates to a Hilbert index, written without branches.
template <unsigned Dimension>
Index hilbert(std::array<unsigned, 3> x) {
  for (unsigned bit = curve_bits - 1; bit > 0; --bit) {
    const unsigned below = (1U << bit) - 1;
    for (unsigned d = 0; d < Dimension; ++d) {
      const unsigned set = 0U - (x[d] >> bit & 1U);
      const unsigned exchanged = (x[0] ^ x[d]) & below & ~set;
      x[0] ^= (below & set) | exchanged;
      x[d] ^= exchanged;
    }
  }

  // The bits of the axes, interleaved, are the Gray code of the index.
  std::uint64_t gray = 0;
  for (unsigned bit = curve_bits; bit-- > 0;) {
    for (unsigned d = 0; d < Dimension; ++d) gray = gray << 1U | (x[d] >> bit & 1U);
  }
  for (unsigned shift = 1; shift < 64; shift *= 2) gray ^= gray >> shift;
  return static_cast<Index>(gray);
}

}  // namespace

void set_bounds(MeshPart& mesh, const Vec3& low, const Vec3& high) {
  mesh.low = low;
  mesh.high = high;
  mesh.space_dimension = 3;
  while (mesh.space_dimension > mesh.dimension &&
         high[mesh.space_dimension - 1] - low[mesh.space_dimension - 1] <=
             1e-13 * norm(high - low)) {
    --mesh.space_dimension;
  }
}

void find_bounds(MeshPart& mesh, std::span<const Node> nodes) {
  std::array<double, 6> least{};  // of the coordinates, and of their negatives
  least.fill(std::numeric_limits<double>::max());
  for (const Node& node : nodes) {
    for (int d = 0; d < 3; ++d) {
      least[d] = std::min(least[d], node.x[d]);
      least[3 + d] = std::min(least[3 + d], -node.x[d]);
    }
  }
  mesh.comm.reduce(std::span<double>(least), MPI_MIN);
  set_bounds(mesh, {least[0], least[1], least[2]}, {-least[3], -least[4], -least[5]});
}

Index curve_position(const MeshPart& mesh, const Vec3& x) {
  const double scale = (1U << curve_bits) / std::ranges::max((mesh.high - mesh.low).entries);
  std::array<unsigned, 3> steps{};
  for (int d = 0; d < 3; ++d) {
    const double place = (x[d] - mesh.low[d]) * scale;
    steps[d] = place > 0 ? static_cast<unsigned>(std::min(place, (1U << curve_bits) - 1.0)) : 0;
  }
  if (mesh.space_dimension == 1) return steps[0];
  return mesh.space_dimension == 2 ? hilbert<2>(steps) : hilbert<3>(steps);
}

std::vector<Local> curve_order(std::span<const Node* const> nodes) {
  // The leading bits nearly always settle it, and the radix sort takes a pass for every eleven.
  std::vector<Index> keys(nodes.size());
  std::uint64_t varying = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) varying |= (keys[i] = nodes[i]->curve) ^ keys[0];
  const int dropped = std::max(static_cast<int>(std::bit_width(varying)) - 33, 0);
  for (Index& key : keys) key >>= dropped;
  std::vector<Local> order = ascending_order(keys);
  for (auto run = order.begin(); run != order.end();) {
    const auto end = std::find_if(run, order.end(), [&](Local i) { return keys[i] != keys[*run]; });
    if (end - run > 1)
      std::ranges::sort(run, end, {},
                        [&](Local i) { return std::pair(nodes[i]->curve, nodes[i]->id); });
    run = end;
  }
  return order;
}

void sort_mesh(MeshPart& mesh) {
  std::vector<const Node*> nodes;
  for (const Node& node : mesh.nodes) nodes.push_back(&node);
  const std::vector<Local> along_curve = curve_order(nodes);
  Buffer<Node> in_order;
  in_order.reserve(nodes.size());
  for (const Local i : along_curve) in_order.push_back(mesh.nodes[i]);
  mesh.nodes = std::move(in_order);

  const std::vector<Local> renumbered = inverse(along_curve);
  for (CellBlock& block : mesh.cells) {
    for (Local& node : block.nodes) node = renumbered[node];
    std::vector<Local> sorted;
    const std::vector<Local> order = cell_order(block, count(mesh.nodes));
    reserve_large(sorted, block.nodes.size());
    for (const Local cell : order) {
      for (const Local node : nodes_of(block, cell)) sorted.push_back(node);
    }
    block.nodes = std::move(sorted);
  }
}

// A counting sort by the lowest corner, carrying the next three along, which nearly always settle
// the rest.
std::vector<Local> cell_order(const CellBlock& block, Local nodes) {
  struct Entry {
    Index next_two;
    Local fourth, cell;
  };
  const Local n = block.size();
  int coarsen = 0;  // a small block of a large mesh takes fewer buckets
  while ((nodes >> coarsen) > 4 * Index{n} + 4) ++coarsen;
  auto buckets = group_by<Entry>((nodes >> coarsen) + 1, [&](const auto& emit) {
    for (Local cell = 0; cell < n; ++cell) {
      const auto c = sorted_corners(block, cell);
      emit(c[0] >> coarsen, coarsen == 0 ? Entry{Index{c[1]} << 32 | c[2], c[3], cell}
                                         : Entry{Index{c[0]} << 32 | c[1], c[2], cell});
    }
  });

  std::vector<Local> order;
  reserve_large(order, n);
  for (Local bucket = 0; bucket <= nodes >> coarsen; ++bucket) {
    std::ranges::sort(buckets[bucket], [&](const Entry& a, const Entry& b) {
      if (a.next_two != b.next_two) return a.next_two < b.next_two;
      if (a.fourth != b.fourth) return a.fourth < b.fourth;
      return std::pair(sorted_corners(block, a.cell), a.cell) <
             std::pair(sorted_corners(block, b.cell), b.cell);
    });
    for (const Entry& entry : buckets[bucket]) order.push_back(entry.cell);
  }
  return order;
}

}  // namespace milpa::detail
