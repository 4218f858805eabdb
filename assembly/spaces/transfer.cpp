// How one space lies in another, as multigrid needs to know.
//     P_ij = unknown i of `to`, taken of basis function j of `from`.
// For an edge field, the gradients of a Lagrange space and its vectors along each axis are the
// auxiliary spaces of Hiptmair and Xu (SIAM J. Numer. Anal. 45, 2007).
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/transfer.hpp>

namespace milpa::detail {
namespace {

// What is taken of a scalar function: itself, its gradient, or itself times the unit vector along
// an axis.
enum Taken : int { itself = -2, its_gradient = -1 };

// Each unknown of `to` of each basis function of `from`, on the reference cell.
std::vector<double> reference_weights(const FiniteElement& from, const FiniteElement& to,
                                      int taken) {
  std::vector<double> weights;
  for (const Derivatives& f : derivatives_at(from, to.nodes)) {
    const std::size_t i = weights.size() / from.size();
    const double weight = from.is_mapped()        ? dot(to.directions[i], Vec3{f[0], f[4], f[8]})
                          : taken == its_gradient ? dot(to.directions[i], Vec3{f[1], f[2], f[3]})
                                                  : f[0];
    weights.push_back(std::abs(weight - std::round(weight)) < 1e-11 ? std::round(weight) : weight);
  }
  return weights;
}

// For each owned node of `to`, the weights of the nodes of `from`, by local index. Both are single
// fields.
BlockCsr node_weights(const SpaceData& from, const SpaceData& to, int taken) {
  BlockCsr found;
  std::vector<Local> row_of(to.map().owned(), -1);
  for (int b = 0; b < count(to.elements); ++b) {
    if (to.elements[b] == nullptr) continue;
    const FiniteElement& element = *to.elements[b];
    const Index n = from.elements[b]->size();
    const std::vector<double> weights = reference_weights(*from.elements[b], element, taken);
    CellGeometry geometry(to.part(), b, at_points(element.nodes));
    std::vector<double> factors(element.size(), 1.0);
    for (Local cell = 0, cells = to.part().cells[b].size(); cell < cells; ++cell) {
      bool is_loaded = taken < 0;
      for (int i = 0; i < element.size(); ++i) {
        const Local node = to.dofs.of(b, cell)[i];
        if (node >= count(row_of) || row_of[node] >= 0) continue;
        if (!std::exchange(is_loaded, true)) geometry.load({&cell, 1});
        for (const int k : {i, element.partner(i)}) {
          if (taken >= 0)
            factors[k] = dot(element.directions[k],
                             geometry.pullback(element.mapping, 0, k) * identity[taken]);
        }
        const auto weight = [&](int j) {
          const auto own = [&](int k) { return factors[k] * weights[k * n + j]; };
          return element.is_mapped() ? to.oriented(b, cell).shared(i, own) : own(i);
        };
        for (int j = 0; j < n; ++j) {
          const double value =
              from.is_mapped() ? from.oriented(b, cell).shared_function(j, weight) : weight(j);
          if (value != 0) found.push(from.dofs.of(b, cell)[j], value);
        }
        row_of[node] = found.rows();
        found.end_row();
      }
    }
  }

  // The rows were found in the order of the cells.
  BlockCsr rows;
  rows.columns.reserve(found.columns.size());
  rows.values.reserve(found.columns.size());
  for (const Local row : row_of) {
    for (Index k = found.starts[row]; k < found.starts[row + 1]; ++k)
      rows.push(found.columns[k], found.values[k]);
    rows.end_row();
  }
  return rows;
}

Subspace auxiliary_space(const Space& coarse, const SpaceData& to, int taken) {
  const BlockCsr rows = node_weights(SpaceData::of(coarse), to, taken);
  Subspace space{.starts = {rows.starts.begin(), rows.starts.end()},
                 .columns = {},
                 .weights = {rows.values.begin(), rows.values.end()},
                 .is_smoothed_only = SpaceData::of(coarse).order > 1};
  space.columns.reserve(rows.columns.size());
  for (const Local j : rows.columns) space.columns.push_back(coarse.map().indices()[j]);
  return space;
}

}  // namespace

// A discontinuous field has the continuous ones. An edge field has their gradients, and vectors of
// them.
const std::vector<Subspace>& SpaceData::auxiliary() const {
  if (auxiliary_) return *auxiliary_;
  auto spaces = std::make_shared<std::vector<Subspace>>();
  const int taken = is_mapped() ? its_gradient : itself;
  if (order > 1)
    spaces->push_back(auxiliary_space(make(mesh, kind_of(Lagrange{order}), regions), *this, taken));
  const Space linear = make(mesh, kind_of(Lagrange{1}), regions);
  spaces->push_back(auxiliary_space(linear, *this, taken));
  for (int axis = 0; axis < width() && is_mapped(); ++axis)
    spaces->push_back(auxiliary_space(linear, *this, axis));
  return *(auxiliary_ = std::move(spaces));
}

std::optional<Space> coarser_space(const SpaceData& space) {
  if (!space.fields.empty() || space.is_global()) return std::nullopt;
  if (!space.has_lagrange_basis() && !space.has_lower_orders()) return std::nullopt;
  FieldKind kind = space;
  kind.order = std::max(space.order / 2, std::min(space.order, 1));
  return SpaceData::make(space.mesh, kind, space.regions);
}

RectangularMatrix interpolation_matrix(const SpaceData& from, std::span<const RowKind> kinds_from,
                                       const SpaceData& to, std::span<const RowKind> kinds_to) {
  GlobalRows rows;
  to.mesh.comm().together([&] {
    const BlockCsr nodes = node_weights(from, to, itself);
    const int size = to.components;
    rows.columns.reserve(nodes.columns.size() * size);
    rows.values.reserve(nodes.columns.size() * size);
    for (Local e = 0; e < to.map().size(); ++e) {
      rows.add_row(to.map().global_entry(e));
      for (Index k = nodes.starts[e / size];
           k < nodes.starts[e / size + 1] && kinds_to[e] != RowKind::dirichlet; ++k) {
        const Local column = nodes.columns[k] * size + e % size;
        if (kinds_from[column] != RowKind::dirichlet)
          rows.add(from.map().global_entry(column), nodes.values[k]);
      }
    }
  });
  return {to.map(), from.map(), rows};
}

}  // namespace milpa::detail
