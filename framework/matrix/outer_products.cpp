// A product travels as its two factors, to each rank that owns some of its rows. There each row is
// summed in a dense array (Gustavson, ACM Trans. Math. Softw. 4, 1978).
#include <algorithm>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/layout/gather.hpp>
#include <milpa/framework/matrix/outer_products.hpp>

namespace milpa::detail {
namespace {

// Its entries have become local numbers.
struct Arrived {
  Index order;
  std::span<WeightedEntry> column, row;
};

// `columns` has the global entry of each local number of a column.
void sum_rows(const IndexMap& map, std::span<const Arrived> products,
              std::span<const Index> columns, Index order, std::vector<Addition>& additions) {
  using Share = std::pair<const Arrived*, double>;
  const auto shares = group_by<Share>(map.size(), [&](const auto& emit) {
    for (const Arrived& product : products) {
      for (const auto& [i, weight] : product.column) {
        if (i >= 0 && i < map.size()) emit(i, Share{&product, weight});
      }
    }
  });
  std::vector<Local> last_row(columns.size(), -1);
  std::vector<double> sums(columns.size());
  std::vector<Index> found;
  for (Local i = 0; i < map.size(); ++i) {
    found.clear();
    for (const auto& [product, factor] : shares[i]) {
      for (const auto& [j, weight] : product->row) {
        if (std::exchange(last_row[j], i) != i) sums[found.emplace_back(j)] = 0;
        sums[j] += factor * weight;
      }
    }
    const Index row = found.empty() ? 0 : map.global_entry(i);
    for (const Index j : found) additions.push_back({row, columns[j], order, sums[j]});
  }
}

}  // namespace

void OuterProducts::add(Index order, std::span<const WeightedEntry> column,
                        std::span<const WeightedEntry> row) {
  products_.push_back({order, std::ssize(column), std::ssize(row)});
  factors_.insert(factors_.end(), column.begin(), column.end());
  factors_.insert(factors_.end(), row.begin(), row.end());
}

void OuterProducts::sum(const IndexMap& map, Index order, std::vector<Addition>& additions) && {
  std::vector<Arrived> all;
  const auto list = [&all](std::span<const Product> products, WeightedEntry* factors) {
    for (const auto& [own_order, height, width] : products) {
      all.push_back(
          {own_order, {factors, factors + height}, {factors + height, factors + height + width}});
      factors += height + width;
    }
  };
  list(products_, factors_.data());

  std::vector<Index> rows;
  for (const Arrived& product : all) {
    for (const WeightedEntry& term : product.column) rows.push_back(term.entry);
  }
  const std::vector<int> owners = owners_of_entries(map, rows);
  Mail<Product> products;
  Mail<WeightedEntry> factors;
  auto first = owners.begin();
  for (std::size_t k = 0; k < all.size(); first += products_[k++].height) {
    for (auto owner = first; owner != first + products_[k].height; ++owner) {
      if (*owner == map.comm().rank() || std::find(first, owner, *owner) != owner) continue;
      products[*owner].push_back(products_[k]);
      std::copy_n(all[k].column.data(), all[k].column.size() + all[k].row.size(),
                  std::back_inserter(factors[*owner]));
    }
  }
  factors = map.comm().exchange(std::move(factors));
  for (const auto& [from, arrived] : map.comm().exchange(std::move(products)))
    list(arrived, factors[from].data());

  IndexTable columns;
  for (const Arrived& product : all) {
    for (WeightedEntry& term : product.column) term.entry = local_entry(map, term.entry);
    for (WeightedEntry& term : product.row) term.entry = columns.insert(term.entry);
  }
  std::ranges::sort(all, {}, &Arrived::order);
  sum_rows(map, all, columns.keys(), order, additions);
}

}  // namespace milpa::detail
