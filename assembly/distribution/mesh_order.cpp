// The order of nodes and cells.
#include <limits>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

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
  std::uint64_t gray = 0;
  for (unsigned bit = curve_bits; bit-- > 0;) {
    for (unsigned d = 0; d < Dimension; ++d) gray = gray << 1U | (x[d] >> bit & 1U);
  }
  for (unsigned shift = 1; shift < 64; shift *= 2) gray ^= gray >> shift;
  return static_cast<Index>(gray);
}

void order_pair(Local& a, Local& b) {
  const Local low = std::min(a, b);
  b = std::max(a, b);
  a = low;
}

}  // namespace

void set_bounds(MeshPart& mesh, const Vec3& low, const Vec3& high) {
  mesh.low = low;
  mesh.high = high;
  mesh.space_dimension = 3;
  while (mesh.space_dimension > mesh.dimension &&
         high[mesh.space_dimension - 1] - low[mesh.space_dimension - 1] <= 1e-13 * norm(high - low)) {
    --mesh.space_dimension;
  }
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

std::array<Local, 8> sorted_corners(const CellBlock& block, Local cell) {
  std::array<Local, 8> c{};
  c.fill(std::numeric_limits<Local>::max());
  const auto corners = corners_of(block, cell);
  if (corners.size() == 4) {
    c = {corners[0], corners[1], corners[2], corners[3], c[4], c[4], c[4], c[4]};
    for (const auto& [i, j] : {std::pair{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}}) order_pair(c[i], c[j]);
    return c;
  }
  for (std::size_t i = 0; i < corners.size(); ++i) {
    c[i] = corners[i];
    for (std::size_t j = i; j > 0; --j) order_pair(c[j - 1], c[j]);
  }
  return c;
}

// A counting sort by the lowest corner, carrying the next two along, which nearly always settle the rest.
std::vector<Local> cell_order(const CellBlock& block, Local nodes) {
  struct Entry {
    Local second, third, cell;
  };
  const Local n = block.size();
  int coarsen = 0;  // a small block of a large mesh takes fewer buckets
  while ((nodes >> coarsen) > 4 * Index{n} + 4) ++coarsen;
  auto buckets = group_by<Entry>((nodes >> coarsen) + 1, [&](const auto& emit) {
    for (Local cell = 0; cell < n; ++cell) {
      const auto c = sorted_corners(block, cell);
      emit(c[0] >> coarsen, coarsen == 0 ? Entry{c[1], c[2], cell} : Entry{c[0], c[1], cell});
    }
  });
  std::vector<Local> order;
  reserve_large(order, n);
  for (Local bucket = 0; bucket <= nodes >> coarsen; ++bucket) {
    std::ranges::sort(buckets[bucket], [&](const Entry& a, const Entry& b) {
      const Index difference = (Index{a.second} - b.second) * (Index{1} << 31) + (Index{a.third} - b.third);
      if (difference != 0) return difference < 0;
      return std::pair(sorted_corners(block, a.cell), a.cell) < std::pair(sorted_corners(block, b.cell), b.cell);
    });
    for (const Entry& entry : buckets[bucket]) order.push_back(entry.cell);
  }
  return order;
}

}  // namespace milpa::detail
