// What is made of a form's matrix in other shapes: one block of it, and a diagonal in its place.
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/sums/integrate.hpp>

namespace milpa::detail {

DistributedVector assemble_lumped(const Space& space, const Integrals& mass) {
  FunctionReads reads(SpaceData::of(space).part());
  return lumped_diagonal(SpaceData::of(space), mass, reads);
}

RectangularMatrix assemble_between(const Space& both, const Integrals& a) {
  const SpaceData& space = SpaceData::of(both);
  FunctionReads reads(space.part());
  const DraftMatrix whole = integrate_matrix(space, a, reads);
  const IndexMap& columns = space.members[0].map();
  const IndexMap& map = space.members[1].map();
  const std::vector<Local> entries = both.entries_of_field(1);
  GlobalRows rows;
  for (Local e = 0; e < map.size(); ++e) {
    rows.add_row(map.global_entry(e));
    const Local i = entries[e];
    for (Index k = whole.pattern->starts[i]; k < whole.pattern->starts[i + 1]; ++k) {
      if (const Index j = whole.map.indices()[whole.pattern->columns[k]]; j < columns.global_size())
        rows.add(j, whole.values[k]);
    }
  }
  return {map, columns, rows};
}

}  // namespace milpa::detail
