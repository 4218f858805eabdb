// A matrix from a file does not name its fields. Its constraints are then taken to be the rows
// whose diagonal is zero, or has the sign that fewer rows have.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/solvers/coupled/guessed_fields.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa::detail {
namespace {

// The rows of `all` for these entries, with the columns that are of their kind.
Subspace part_of_vertices(const Subspace& all, const IndexMap& map, std::span<const Local> entries,
                          std::span<const int> kinds) {
  Subspace rows;
  for (const Local i : entries) {
    for (Index k = all.starts[i]; k < all.starts[i + 1]; ++k) {
      const Local j = map.local(all.columns[k]);
      if (j < 0 || kinds[j] != kinds[i]) continue;
      rows.columns.push_back(all.columns[k]);
      rows.weights.push_back(all.weights[k]);
    }
    rows.starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

}  // namespace

std::vector<FieldOffers> guessed_fields(const DistributedOperator& a) {
  const Offers offers = completed_offers(a);
  const IndexMap& map = offers.entries->map();
  const Balance& balance = balance_of(*offers.entries);
  if (!balance.has_constraints(map.global_size())) {
    fail<SolveError>(
        "schur needs several fields, or a saddle point, in which some rows, at most half, have a "
        "zero or negative diagonal");
  }

  const DistributedVector diagonal = offers.entries->diagonal();
  std::vector<int> kinds(stored_size(map));
  for (Local i = 0; i < map.size(); ++i)
    kinds[i] = diagonal[i] * (balance.weights ? (*balance.weights)[i] : 1) > 0 ? 0 : 1;
  Layout::of(map).entry_halo->update(kinds.data());

  std::vector<FieldOffers> fields;
  for (const int kind : {0, 1}) {
    std::vector<Local> entries;
    std::vector<Index> indices;
    for (Local i = 0; i < map.size(); ++i) {
      if (kinds[i] != kind) continue;
      entries.push_back(i);
      indices.push_back(map.global_entry(i));
    }

    // If a kind has the same number of entries at each node, these stay together.
    const int size = std::max(map.block_size(), 1);
    const auto at_node = [&](Local i) {
      return static_cast<int>(
          std::count(&kinds[Index{i} * size], &kinds[Index{i} * size] + size, kind));
    };
    int components = map.comm().max(map.size() > 0 ? at_node(0) : 0);
    bool is_even = size > 1 && components > 0;
    for (Local i = 0; i < map.owned() && is_even; ++i) is_even = at_node(i) == components;
    if (map.comm().any(!is_even)) {
      components = 1;
    } else {
      indices.assign(map.indices().begin(), map.indices().begin() + map.owned());
    }

    FieldOffers& field = fields.emplace_back(
        FieldOffers{kind == 0 ? "primal" : "constraints",
                    map_of_owned(map.comm(), std::move(indices), components), entries});
    const Subspace* all = offers.coarse_spaces.from_vertices.get();
    if (all != nullptr && map.block_size() == 1)
      field.coarse_spaces.from_vertices =
          std::make_shared<Subspace>(part_of_vertices(*all, map, entries, kinds));
  }
  return fields;
}

}  // namespace milpa::detail
