// How one space lies in another, as multigrid needs to know.
//     P_ij = unknown i of `to`, taken of basis function j of `from`.
// The auxiliary spaces are those of Hiptmair and Xu (SIAM J. Numer. Anal. 45, 2007). An edge field
// has the gradients of a Lagrange space, and its vectors along each axis. A facet field has those
// vectors too, and the curls of an edge field and of that one's vectors.
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/conforming_subspaces.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/assembly/spaces/transfer.hpp>
#include <milpa/framework/matrix/rectangular_data.hpp>

namespace milpa::detail {
namespace {

// What is taken of a function. In two dimensions the curl of a scalar is its turned gradient.
enum class Taken { itself, gradient, curl };

// A product of two weights cancels to rounding, against the larger factors, below this.
constexpr double cancelled = 1e-11;

// Each unknown of `to` of each basis function of `from`, on the reference cell. The derivatives
// commute with the maps to a real cell. A mapped `to` takes a scalar itself along no direction.
std::vector<double> reference_weights(const FiniteElement& from, const FiniteElement& to,
                                      Taken taken) {
  const auto vector_of = [&](const Derivatives& f) -> Vec3 {
    if (taken == Taken::itself) return {f[0], f[4], f[8]};
    if (taken == Taken::gradient) return {f[1], f[2], f[3]};
    return from.is_mapped() ? Vec3{f[10] - f[7], f[3] - f[9], f[5] - f[2]} : Vec3{f[2], -f[1], 0};
  };
  std::vector<double> weights;
  for (const Derivatives& f : derivatives_at(from, to.nodes)) {
    const bool is_scalar = taken == Taken::itself && !from.is_mapped();
    const double weight =
        is_scalar ? f[0] : dot(to.directions[weights.size() / from.size()], vector_of(f));
    weights.push_back(std::abs(weight - std::round(weight)) < cancelled ? std::round(weight)
                                                                        : weight);
  }
  return weights;
}

// Several matrices, each with a row for each owned node of `to`, and the local nodes of `from` as
// its columns. Both are single fields. `on_block(b)` gives a function that takes a cell, and
// returns the matrices of the cell's own unknowns, one after another.
template <class OnBlock>
std::vector<BlockCsr> gather_weights(const SpaceData& from, const SpaceData& to, int matrices,
                                     const OnBlock& on_block) {
  std::vector<BlockCsr> found(matrices);
  std::vector<Local> row_of(to.map().owned(), -1);
  for (int b = 0; b < count(to.elements); ++b) {
    if (to.elements[b] == nullptr) continue;
    const int height = to.elements[b]->size();
    const Index width = from.elements[b]->size();
    auto on_cell = on_block(b);
    for (Local cell = 0, cells = to.part().cells[b].size(); cell < cells; ++cell) {
      const double* weights = nullptr;
      for (int i = 0; i < height; ++i) {
        const Local node = to.dofs.of(b, cell)[i];
        if (node >= count(row_of) || row_of[node] >= 0) continue;
        if (weights == nullptr) weights = on_cell(cell);

        row_of[node] = found[0].rows();
        for (int m = 0; m < matrices; ++m) {
          const auto weight = [&](int j) {
            const auto own = [&](int k) { return weights[(m * height + k) * width + j]; };
            return to.is_mapped() ? to.oriented(b, cell).shared(i, own) : own(i);
          };
          for (int j = 0; j < width; ++j) {
            const double value =
                from.is_mapped() ? from.oriented(b, cell).shared_function(j, weight) : weight(j);
            if (value != 0) found[m].push(from.dofs.of(b, cell)[j], value);
          }
          found[m].end_row();
        }
      }
    }
  }

  // The rows were found in the order of the cells.
  for (BlockCsr& unordered : found) {
    BlockCsr rows;
    rows.columns.reserve(unordered.columns.size());
    rows.values.reserve(unordered.columns.size());
    for (const Local row : row_of) {
      for (Index k = unordered.starts[row]; k < unordered.starts[row + 1]; ++k)
        rows.push(unordered.columns[k], unordered.values[k]);
      rows.end_row();
    }
    unordered = std::move(rows);
  }
  return found;
}

BlockCsr node_weights(const SpaceData& from, const SpaceData& to, Taken taken) {
  return std::move(gather_weights(from, to, 1, [&](int b) {
    return [weights = reference_weights(*from.elements[b], *to.elements[b], taken)](Local) {
      return weights.data();
    };
  })[0]);
}

// On one block, the weights of the scalar functions `from` times each axis. They are taken by the
// mapped element `via`, and if that is not `to`, their curls then are by `to`.
class VectorsOnCells {
 public:
  VectorsOnCells(const SpaceData& from, const FiniteElement& via, const SpaceData& to, int block)
      : via_(via),
        geometry_(to.part(), block, at_points(via.nodes)),
        axes_(to.width()),
        area_(Index{to.elements[block]->size()} * from.elements[block]->size()),
        terms_(via.size()) {
    const FiniteElement& element = *to.elements[block];
    const Index width = from.elements[block]->size();
    const std::vector<double> values = reference_weights(*from.elements[block], via, Taken::itself);
    const std::vector<double> curls =
        &via != &element ? reference_weights(via, element, Taken::curl) : std::vector<double>{};
    for (int m = 0; m < via.size(); ++m) {
      for (Index place = 0; place < area_; ++place) {
        const Index k = place / width;
        const double share = curls.empty() ? (k == m ? 1 : 0) : curls[k * via.size() + m];
        const double factor = share * values[m * width + place % width];
        if (factor != 0) terms_[m].push_back({place, factor});
      }
    }
  }

  const double* operator()(Local cell) {
    geometry_.load({&cell, 1});
    weights_.assign(axes_ * area_, 0.0);
    Mat3 push;
    double largest = 0;
    for (int m = 0; m < via_.size(); ++m) {
      if (m == 0 || !geometry_.is_affine())
        push = transpose(geometry_.pullback(via_.mapping, 0, m));
      const Vec3 along = push * via_.directions[m];
      largest = std::max(largest, norm(along));
      for (const Term& term : terms_[m]) {
        for (int axis = 0; axis < axes_; ++axis)
          weights_[axis * area_ + term.place] += term.factor * along[axis];
      }
    }
    for (double& weight : weights_) weight = std::abs(weight) > cancelled * largest ? weight : 0;
    return weights_.data();
  }

 private:
  // What one unknown of `via` adds to one weight.
  struct Term {
    Index place;
    double factor;
  };

  const FiniteElement& via_;
  CellGeometry geometry_;
  int axes_;
  Index area_;
  std::vector<std::vector<Term>> terms_;
  std::vector<double> weights_;
};

// Collective.
Subspace subspace_of(const BlockCsr& rows, const SpaceData& fine, const Space& coarse,
                     bool is_smoothed_only) {
  Subspace space{.starts = {rows.starts.begin(), rows.starts.end()},
                 .columns = {},
                 .weights = {rows.values.begin(), rows.values.end()},
                 .is_smoothed_only = is_smoothed_only};
  space.columns.reserve(rows.columns.size());
  const std::span<const Index> indices = coarse.map().indices();
  for (const Local j : rows.columns) space.columns.push_back(indices[j]);
  return conforming(std::move(space), fine, SpaceData::of(coarse));
}

// Collective. For each axis, the vectors of `linear` along it, as `VectorsOnCells` takes them.
std::vector<Subspace> vector_subspaces(const Space& linear, const SpaceData& via,
                                       const SpaceData& to) {
  const SpaceData& from = SpaceData::of(linear);
  const auto on_block = [&](int b) { return VectorsOnCells(from, *via.elements[b], to, b); };
  std::vector<Subspace> spaces;
  for (const BlockCsr& rows : gather_weights(from, to, to.width(), on_block))
    spaces.push_back(subspace_of(rows, to, linear, false));
  return spaces;
}

}  // namespace

const std::vector<Subspace>& SpaceData::auxiliary() const {
  follow_mesh();
  if (auxiliary_) return *auxiliary_;
  auto spaces = std::make_shared<std::vector<Subspace>>();
  const Space linear = make(mesh, kind_of(Lagrange{1}), regions);
  const auto add = [&](const Space& coarse, Taken taken, bool is_smoothed_only) {
    spaces->push_back(
        subspace_of(node_weights(of(coarse), *this, taken), *this, coarse, is_smoothed_only));
  };

  std::vector<Subspace> curls;
  const bool is_facet_field = mapping() == Mapping::contravariant;
  if (is_facet_field && width() == 3) {
    const Space edges = make(mesh, kind_of(Nedelec{order}), regions);
    add(edges, Taken::curl, true);
    // A vector must conform on the edges before its curl is taken, which no cell can do alone.
    const bool hangs = has_hanging_nodes(of(edges));
    curls = vector_subspaces(linear, of(edges), hangs ? of(edges) : *this);
    for (std::size_t axis = 0; hangs && axis < curls.size(); ++axis)
      curls[axis] = product_of(spaces->back(), of(edges), curls[axis]);
  } else {
    const Taken taken = is_facet_field ? Taken::curl
                        : is_mapped()  ? Taken::gradient
                                       : Taken::itself;
    if (order > 1) add(make(mesh, kind_of(Lagrange{order}), regions), taken, true);
    add(linear, taken, false);
  }

  std::vector<Subspace> along =
      is_mapped() ? vector_subspaces(linear, *this, *this) : std::vector<Subspace>{};
  for (std::size_t axis = 0; axis < along.size(); ++axis) {
    if (!curls.empty()) spaces->push_back(std::move(curls[axis]));
    spaces->push_back(std::move(along[axis]));
    spaces->back().shares_residual = !curls.empty();
  }
  return *(auxiliary_ = std::move(spaces));
}

std::optional<Space> coarser_space(const SpaceData& space) {
  const auto has_orders = [&](const SpaceData* field) {
    return field->has_lagrange_basis() || (field->has_lower_orders() && space.fields.empty());
  };
  if (!std::ranges::all_of(space.parts(), has_orders)) return std::nullopt;
  return space.with_kinds([](FieldKind kind) {
    kind.order = std::max(kind.order / 2, std::min(kind.order, 1));
    return kind;
  });
}

RectangularMatrix interpolation_matrix(const Space& from, std::shared_ptr<const Kinds> kinds_from,
                                       const Space& to, std::shared_ptr<const Kinds> kinds_to) {
  const auto make_rows = [from, to, columns = std::move(kinds_from), kinds = std::move(kinds_to)] {
    const SpaceData& coarse = SpaceData::of(from);
    const SpaceData& fine = SpaceData::of(to);
    std::vector<BlockCsr> weights;
    std::vector<std::pair<int, Local>> sources(fine.map().size());  // a field, and an entry of it
    for (int f = 0; f < count(fine.parts()); ++f) {
      weights.push_back(node_weights(*coarse.parts()[f], *fine.parts()[f], Taken::itself));
      for (Local e = 0; e < fine.parts()[f]->map().size(); ++e) sources[fine.entry(f, e)] = {f, e};
    }

    BlockCsr rows;
    for (const auto& [f, e] : sources) {
      const BlockCsr& nodes = weights[f];
      const int size = fine.parts()[f]->components;
      const bool is_fixed = (*kinds)[rows.rows()] == RowKind::dirichlet;
      for (Index k = nodes.starts[e / size]; k < nodes.starts[e / size + 1] && !is_fixed; ++k) {
        const Local column = coarse.entry(f, nodes.columns[k] * size + e % size);
        if ((*columns)[column] != RowKind::dirichlet) rows.push(column, nodes.values[k]);
      }
      rows.end_row();
    }
    return rows;
  };
  return RectangularData::make(
      {to.map(), from.map(), DistributedVector(from.map()), {}, {}, make_rows});
}

}  // namespace milpa::detail
