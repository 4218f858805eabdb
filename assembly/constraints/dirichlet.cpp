#include <milpa/assembly/constraints/fixed_entries.hpp>
#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {
namespace detail {
namespace {

// The owned nodes of a field that lie on the parts, or where a predicate holds.
std::vector<char> mark_nodes(const SpaceData& field, const Where& where, const std::vector<CellPart>& parts) {
  std::vector<char> marked(field.map().indices().size(), 0);
  std::vector<std::vector<LatticePoint>> lattices(field.part().cells.size());
  for (const CellPart& part : parts) {
    std::vector<LatticePoint>& lattice = lattices[part.block];
    if (const Shape shape = field.part().cells[part.block].shape; lattice.empty()) {
      for (const Vec3& node : lagrange_element(shape, field.order).nodes()) lattice.emplace_back(shape, node);
    }
    for (int k = 0; k < count(lattice); ++k) {
      if ((lattice[k].corners & ~part.corners) == 0) marked[field.dofs.of(part.block, part.cell)[k]] = 1;
    }
  }
  marked.resize(field.map().owned());
  for (Local i = 0; i < count(marked) && Selector::has_predicate(where); ++i) {
    if (Selector::holds(where, field.positions()[i])) marked[i] = 1;
  }
  return marked;
}

void set_fixed(const Space& space, const Constraints& constraints, DistributedVector& x, double factor) {
  require_same_layout(space.map(), x.map(), "the space and the vector");
  const FixedEntries entries(SpaceData::of(space), constraints);
  for (Local i = 0; i < x.size(); ++i) {
    if (entries.fixed[i] != 0) x[i] = factor * entries.values[i];
  }
}

}  // namespace

FixedEntries::FixedEntries(const SpaceData& space, const Constraints& constraints)
    : fixed(stored_size(space.map()), 0), values(space.map()) {
  const Communicator& comm = space.mesh.comm();
  for (const Dirichlet& condition : constraints) {
    if (condition.of_field < 0 || condition.of_field >= count(space.parts())) {
      fail("a Dirichlet condition is on field {}, but the space has {}", condition.of_field, space.parts().size());
    }
    const SpaceData& field = *space.parts()[condition.of_field];
    if (condition.only_component < -1 || condition.only_component >= field.components) {
      fail("a Dirichlet condition is on component {}, but the field has {}, counted from 0", condition.only_component,
           field.components);
    }
    const std::vector<CellPart> parts = select_parts(space.part(), condition.where);
    bool found = false;
    comm.together([&] {
      const std::vector<char> marked = mark_nodes(field, condition.where, parts);
      for (Local i = 0; i < count(marked); ++i) {
        if (marked[i] == 0) continue;
        found = true;
        const Vec3 value = checked_value(condition.value, field.positions()[i], field.is_vector, "a Dirichlet value");
        for (int c = 0; c < field.components; ++c) {
          if (condition.only_component >= 0 && c != condition.only_component) continue;
          const Local entry = space.entry(condition.of_field, i * field.components + c);
          fixed[entry] = 1;
          values[entry] = value[c];
        }
      }
    });
    if (!comm.any(found))
      fail("a Dirichlet condition applies to no node; check its predicate, or that the mesh has a boundary");
  }
  Layout::of(space.map()).entry_halo->update(fixed.data());
  values.update_externals();
}

// The diagonal keeps its assembled value, so that the constrained rows have the scale of their neighbours.
void eliminate(const SpaceData& space, const FixedEntries& fixed, Buffer<double>& values, DistributedVector* b) {
  const BlockCsr& pattern = space.pattern;
  const int size = pattern.height;
  std::vector<char> touched(space.map().indices().size(), 0);
  for (Local e = 0; e < count(fixed.fixed); ++e) {
    if (fixed.fixed[e] != 0) touched[e / size] = 1;
  }
  // For a fixed row that has no diagonal, such as a pressure's, the largest entry that it had stands in.
  const auto clear_row = [&](Local i, int r) {
    const Local row = i * size + r;
    double largest = 0;
    double* diagonal = nullptr;
    for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      for (int c = 0; c < size; ++c) {
        const Local column = pattern.columns[k] * size + c;
        double& value = values[(k * size + r) * size + c];
        largest = std::max(largest, std::abs(value));
        if (column == row) diagonal = &value;
        if (column == row || (fixed.fixed[row] == 0 && fixed.fixed[column] == 0)) continue;
        if (b != nullptr) (*b)[row] -= value * fixed.values[column];
        value = 0;
      }
    }
    if (fixed.fixed[row] == 0 || diagonal == nullptr) return;
    if (std::abs(*diagonal) <= 1e-12 * largest) *diagonal = largest > 0 ? largest : 1;
    if (b != nullptr) (*b)[row] = *diagonal * fixed.values[row];
  };
  for (Local i = 0; i < pattern.rows(); ++i) {
    char any = 0;
    for (const Local j : pattern.row(i)) any = static_cast<char>(any | touched[j]);
    for (int r = 0; r < size && any != 0; ++r) clear_row(i, r);
  }
}

}  // namespace detail

void impose(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::set_fixed(space, constraints, x, 1);
}

void impose_zero(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::set_fixed(space, constraints, x, 0);
}

}  // namespace milpa
