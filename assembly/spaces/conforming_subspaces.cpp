// An auxiliary space P serves multigrid only if its functions have little energy, and any that
// breaks a constraint has much. With the matrices T that make each field conforming, P becomes
//     T_fine P T_coarse.
#include <milpa/assembly/spaces/conforming_subspaces.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/layout/gather.hpp>

namespace milpa::detail {
namespace {

Subspace constraint_rows(const SpaceData& field) {
  const HangingNodes& hanging = HangingNodes::of(field);
  Subspace rows;
  for (Local node = 0; node < field.map().owned(); ++node) {
    const HangingNodes::Master itself{field.map().indices()[node], 1, 0};
    const Local row = hanging.find(node);
    for (const HangingNodes::Master& master :
         row < 0 ? std::span(&itself, 1) : hanging.masters[row]) {
      rows.columns.push_back(master.index);
      rows.weights.push_back(master.weight);
    }
    rows.starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

// Collective. The rows that other ranks own, among those of these global indices.
std::multimap<Index, WeightedEntry> rows_of_others(const IndexMap& map, const Subspace& rows,
                                                   std::span<const Index> indices) {
  IndexTable wanted;
  for (const Index index : indices) {
    if (const Local i = map.local(index); i < 0 || i >= map.owned())
      wanted.insert(index * map.block_size());
  }
  const std::vector<int> owners = owners_of_entries(map, wanted.keys());
  Mail<Index> questions;
  for (Local k = 0; k < wanted.size(); ++k)
    questions[owners[k]].push_back(wanted.keys()[k] / map.block_size());
  Mail<ConstraintTerm> answers;
  for (const auto& [asker, list] : map.comm().exchange(std::move(questions))) {
    for (const Index index : list) {
      const Local i = map.local(index);
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        answers[asker].push_back({index, rows.columns[k], rows.weights[k], false});
    }
  }
  std::multimap<Index, WeightedEntry> fetched;
  for (const auto& [from, list] : map.comm().exchange(std::move(answers))) {
    for (const ConstraintTerm& term : list) fetched.insert({term.row, {term.column, term.weight}});
  }
  return fetched;
}

}  // namespace

Subspace product_of(const Subspace& left, const SpaceData& between, const Subspace& right) {
  const IndexMap& map = between.map();
  const std::multimap<Index, WeightedEntry> fetched = rows_of_others(map, right, left.columns);
  Subspace product{.columns = {}, .weights = {}};
  std::vector<WeightedEntry> row;
  for (std::size_t i = 0; i + 1 < left.starts.size(); ++i) {
    double largest = 0;
    const auto add = [&](Index column, double weight) {
      const auto known = std::ranges::find(row, column, &WeightedEntry::entry);
      (known != row.end() ? *known : row.emplace_back(WeightedEntry{column, 0})).weight += weight;
      largest = std::max(largest, std::abs(weight));
    };
    row.clear();
    for (Index k = left.starts[i]; k < left.starts[i + 1]; ++k) {
      if (const Local j = map.local(left.columns[k]); j >= 0 && j < map.owned()) {
        for (Index m = right.starts[j]; m < right.starts[j + 1]; ++m)
          add(right.columns[m], left.weights[k] * right.weights[m]);
      }
      for (auto [term, end] = fetched.equal_range(left.columns[k]); term != end; ++term)
        add(term->second.entry, left.weights[k] * term->second.weight);
    }
    constexpr double rounding = 1e-11;
    for (const auto& [column, weight] : row) {
      if (std::abs(weight) <= rounding * largest) continue;
      product.columns.push_back(column);
      product.weights.push_back(weight);
    }
    product.starts.push_back(std::ssize(product.columns));
  }
  return product;
}

Subspace conforming(Subspace space, const SpaceData& fine, const SpaceData& coarse) {
  const bool is_smoothed_only = space.is_smoothed_only;
  if (has_hanging_nodes(coarse)) space = product_of(space, coarse, constraint_rows(coarse));
  if (has_hanging_nodes(fine)) space = product_of(constraint_rows(fine), fine, space);
  space.is_smoothed_only = is_smoothed_only;
  return space;
}

}  // namespace milpa::detail
