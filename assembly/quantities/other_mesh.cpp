// The load b_i = integral of f N_i, for an f on another mesh. Both are polynomials on the common
// part of two cells, so the rule there is exact. The N_i sum to one, and so the projection keeps
// the integral of f (Farrell and Maddison, Comput. Methods Appl. Mech. Eng. 200, 2011).
//
// Each cell of f travels to the ranks that need it, with f at the nodes of a Lagrange element that
// holds it. Where one mesh is a refinement of the other, the common part is the smaller cell.
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/search/overlap.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

LooseCell loosened(const MeshPart& mesh, int block, Local cell) {
  LooseCell loose{&element_of(mesh.cells[block]), {}, {}};
  for (const Local node : nodes_of(mesh.cells[block], cell)) {
    loose.nodes.push_back(mesh.nodes[node].x);
    loose.key ^= static_cast<Index>(scramble(mesh.nodes[node].id) >> 2U);
  }
  return loose;
}

const Element& carrier_of(const SpaceData& field, Shape shape) {
  return lagrange_element(shape, std::clamp(field.degree, 1, highest_order(shape)));
}

std::vector<LooseCell> cells_with_values(const FieldValues& values, int field) {
  const SpaceData& whole = SpaceData::of(values.of->space);
  const SpaceData& source = *whole.parts()[field];
  const MeshPart& mesh = source.part();
  values.of->vector.update_externals();
  std::vector<LooseCell> cells;
  for (int b = 0; b < count(mesh.cells); ++b) {
    if (source.elements[b] == nullptr) continue;
    const Element& carrier = carrier_of(source, mesh.cells[b].shape);
    CellValues at_nodes(whole, field, values.of->vector, b, carrier.nodes());
    for (const Local cell : owned_cells(mesh, mesh.cells[b])) {
      std::vector<double>& load = cells.emplace_back(loosened(mesh, b, cell)).load;
      for (int k = 0; k < carrier.size(); ++k)
        std::ranges::copy(at_nodes.at(cell, k).entries, std::back_inserter(load));
    }
  }
  return cells;
}

// The integrals of a cell's functions against f.
class CellLoads {
 public:
  CellLoads(const SpaceData& to, const SpaceData& source, DistributedVector& b)
      : to_(to), source_(source), b_(b) {}

  // Returns whether any of them covers some of it.
  bool add(int block, Local cell, const LooseCell& own, const NearCells& others) {
    points_.clear();
    weighted_.clear();
    const std::vector<const LooseCell*> near = others.near(own);
    if (!sample_nested(own, near)) sample_overlaps(own, near);
    if (!points_.empty()) to_.is_mapped() ? add_mapped(block, cell) : add_plain(block, cell);
    return !points_.empty();
  }

 private:
  void sample(const LooseCell& other, const Vec3& here, const Vec3& there, double weight) {
    Vec3 f;
    const double* at_node = other.load.data();
    for (const double n : carrier_of(source_, other.geometry->shape()).values(there)) {
      f += n * Vec3{at_node[0], at_node[1], at_node[2]};
      at_node += 3;
    }
    points_.push_back(here);
    weighted_.push_back(weight * f);
  }

  // Returns whether it is a piece of one of them, or is made of some.
  bool sample_nested(const LooseCell& own, std::span<const LooseCell* const> near) {
    const int degree = to_.degree + source_.degree;
    for (const LooseCell* other : near) {
      const NestedCell piece(own, *other);
      if (piece.share() == 0) continue;
      piece.for_points(degree, [&](const Vec3& here, const Vec3& there, double weight) {
        sample(*other, here, there, weight);
      });
      return true;
    }
    double filled = 0;
    for (const LooseCell* other : near) {
      const NestedCell piece(*other, own);
      if (piece.share() == 0) continue;
      filled += piece.share();
      piece.for_points(degree, [&](const Vec3& there, const Vec3& here, double weight) {
        sample(*other, here, there, weight);
      });
    }
    return std::abs(filled - 1) < 1e-14;
  }

  void sample_overlaps(const LooseCell& own, std::span<const LooseCell* const> near) {
    points_.clear();
    weighted_.clear();
    const auto total_degree = [](const SpaceData& field, const LooseCell& of) {
      const Shape shape = of.geometry->shape();
      return field.degree * (is_simplex(shape) ? 1 : dimension_of(shape));
    };
    for (const LooseCell* other : near) {
      for_common_points(own, *other, total_degree(to_, own) + total_degree(source_, *other),
                        [&](const Vec3& here, const Vec3& there, double weight) {
                          sample(*other, here, there, weight);
                        });
    }
  }

  void add_plain(int block, Local cell) {
    const std::vector<Derivatives> basis = derivatives_at(*to_.elements[block], points_);
    const auto dofs = to_.dofs.of(block, cell);
    for (std::size_t k = 0; k < basis.size(); ++k) {
      const Local i = dofs[k % dofs.size()];
      for (int c = 0; c < to_.components && i < to_.map().owned(); ++c)
        b_[i * to_.components + c] += basis[k][0] * weighted_[k / dofs.size()][c];
    }
  }

  // The transpose of what CellValues does.
  void add_mapped(int block, Local cell) {
    const std::vector<Derivatives> basis = derivatives_at(*to_.elements[block], points_);
    const auto dofs = to_.dofs.of(block, cell);
    const OrientedElement oriented = to_.oriented(block, cell);
    CellGeometry geometry(to_.part(), block, at_points(points_));
    geometry.load({&cell, 1});
    std::vector<double> sums(dofs.size(), 0.0);
    for (int q = 0; q < count(points_); ++q) {
      const Vec3 f = transpose(inverse(geometry.pullback(to_.mapping(), 0, q))) * weighted_[q];
      for (std::size_t k = 0; k < dofs.size(); ++k) {
        const Derivatives& n = basis[q * dofs.size() + k];
        sums[k] += dot(f, Vec3{n[0], n[4], n[8]});
      }
    }
    for (int j = 0; j < count(dofs); ++j) {
      for (int k = 0; k < count(dofs) && dofs[j] < to_.map().owned(); ++k)
        b_[dofs[j]] += sums[k] * oriented.own(k, [j](int i) { return i == j ? 1.0 : 0.0; });
    }
  }

  const SpaceData &to_, &source_;
  DistributedVector& b_;
  std::vector<Vec3> points_, weighted_;
};

}  // namespace

bool is_on_mesh_of(const Function& f, const Space& space) {
  return &SpaceData::of(f.space()).part() == &SpaceData::of(space).part();
}

void require_same_parts(const Function& f, const Space& space) {
  const SpaceData& from = SpaceData::of(f.space());
  const SpaceData& to = SpaceData::of(space);
  if (from.compound == Compound::none) single_field(f.space(), "project");
  if (from.compound != to.compound || from.fields.size() != to.fields.size())
    fail("a Function of {} has no values for a field of {}", from.in_words(), to.in_words());
}

DistributedVector load_from_other_mesh(const Space& space, const Function& source, int k) {
  const SpaceData& to = SpaceData::of(space);
  const SpaceData& from = *SpaceData::of(source.space()).parts()[k];
  const MeshPart& mesh = to.part();
  if (from.is_vector != to.is_vector || from.part().dimension != mesh.dimension ||
      from.is_at_rule_points() || to.is_global() || from.mesh.comm().size() != mesh.comm.size()) {
    fail(
        "'{}' cannot be projected from {} onto {} on another mesh: both must be scalars or "
        "vectors, "
        "on cells of one dimension, and on the same ranks",
        source.name(), from.in_words(), to.in_words());
  }
  std::vector<LooseCell> own;
  std::vector<std::pair<int, Local>> places;
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size() && to.elements[b] != nullptr; ++cell) {
      own.push_back(loosened(mesh, b, cell));
      places.emplace_back(b, cell);
    }
  }
  const FieldValues& values = FunctionAccess::values(source);
  const double margin = mesh.dimension < mesh.space_dimension ? 0.125 : 0;
  const NearCells others(mesh.comm, own, cells_with_values(values, std::max(values.field, 0) + k),
                         margin);

  DistributedVector b(space.map());
  CellLoads loads(to, from, b);
  bool overlaps = false;
  mesh.comm.together([&] {
    for (std::size_t c = 0; c < own.size(); ++c)
      overlaps = loads.add(places[c].first, places[c].second, own[c], others) || overlaps;
  });
  if (!mesh.comm.any(overlaps))
    fail("the mesh of '{}' does not overlap the one that it is projected onto", source.name());
  return b;
}

}  // namespace milpa::detail
