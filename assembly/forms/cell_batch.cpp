#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

void CellBatch::interpolate(const SpaceData& space, const double* values, int lane, int q, bool gradient,
                            double* out) const {
  const Tabulation& table = basis(space.order);
  const auto dofs = space.dofs.of(block(), cell(lane));
  for (int c = 0; c < space.components; ++c, out += 4) {
    std::array<double, 4> sums{};
    for (int i = 0; i < table.size; ++i) {
      const double value = values[Index{dofs[i]} * space.components + c];
      for (int k = 0; k < 4; ++k) sums[k] += value * table.at(q, i)[k];
    }
    out[0] = sums[0];
    if (gradient) std::ranges::copy(to_physical(&sums[1], lane, q).entries, out + 1);
  }
}

}  // namespace milpa::detail
