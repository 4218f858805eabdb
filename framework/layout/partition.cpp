#include <array>
#include <bit>
#include <cmath>
#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/partition.hpp>

namespace milpa {
namespace {

std::vector<Index> share(Index n, int part, int parts) {
  std::vector<Index> indices((n + parts - 1 - part) / parts);
  std::iota(indices.begin(), indices.end(), part * (n / parts) + std::min<Index>(part, n % parts));
  return indices;
}

}  // namespace

std::vector<Index> linear_partition(const Communicator& comm, Index n) {
  if (n < 0) detail::fail("cannot partition {} indices", n);
  return share(n, comm.rank(), comm.size());
}

std::vector<Index> box_partition(const Communicator& comm, Index n) {
  const Index side = std::llround(std::cbrt(static_cast<double>(n)));
  const auto ranks = static_cast<unsigned>(comm.size());
  if (n < 0 || side * side * side != n)
    detail::fail("a box partition needs a cubic grid, but {} is not a cube", n);
  if (!std::has_single_bit(ranks))
    detail::fail("a box partition needs 1, 2, 4, 8, ... ranks, not {}", ranks);

  std::array<std::vector<Index>, 3> along;
  int rest = comm.rank();
  for (int axis = 0; axis < 3; ++axis) {
    const int parts = 1 << ((std::countr_zero(ranks) + axis) / 3);
    along[axis] = share(side, rest % parts, parts);
    rest /= parts;
  }
  std::vector<Index> indices;
  for (const Index z : along[2]) {
    for (const Index y : along[1]) {
      for (const Index x : along[0]) indices.push_back((z * side + y) * side + x);
    }
  }
  return indices;
}

}  // namespace milpa
