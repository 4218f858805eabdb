#include <algorithm>
#include <utility>

#include <milpa/framework/constraints/some_rows.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {

std::vector<ConstraintTerm> at_owners(const IndexMap& map, std::vector<ConstraintTerm> terms) {
  std::vector<ConstraintTerm> others;
  std::vector<Index> rows;
  std::size_t kept = 0;
  std::pair<Index, Local> last{-1, -1};  // a row's terms mostly come together
  for (const Local owned = map.size(); const ConstraintTerm term : terms) {
    if (term.row != last.first) last = {term.row, local_entry(map, term.row)};
    if (last.second >= 0 && last.second < owned) {
      (terms[kept++] = term).row = last.second;
    } else {
      rows.push_back(others.emplace_back(term).row);
    }
  }
  terms.resize(kept);
  const std::vector<int> owners = owners_of_entries(map, rows);
  Mail<ConstraintTerm> mail;
  for (std::size_t k = 0; k < others.size(); ++k) mail[owners[k]].push_back(others[k]);
  for (const auto& [from, list] : map.comm().exchange(std::move(mail))) {
    for (const ConstraintTerm& term : list)
      terms.emplace_back(term).row = local_entry(map, term.row);
  }

  auto by_row = group_by<ConstraintTerm>(map.size(), [&](const auto& emit) {
    for (const ConstraintTerm& term : terms) emit(term.row, term);
  });
  for (Local row = 0; row < map.size(); ++row)
    std::ranges::sort(by_row[row], {}, &ConstraintTerm::column);
  std::ranges::copy(by_row.items, terms.begin());
  return terms;
}

std::vector<Local> rows_among(std::span<const ConstraintTerm> terms) {
  std::vector<Local> rows;
  for (const ConstraintTerm& term : terms) {
    if (rows.empty() || rows.back() != term.row) rows.push_back(static_cast<Local>(term.row));
  }
  return rows;
}

SomeRows connected_rows(const IndexMap& map, std::span<const ConstraintTerm> terms, bool given) {
  SomeRows rows;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const ConstraintTerm& term = terms[k];
    if (term.column >= 0 && term.is_given == given) rows.add({term.column, term.weight});
    if (k + 1 == terms.size() || terms[k + 1].row != term.row) rows.end_row();
  }
  rows.connect(map);
  return rows;
}

}  // namespace milpa::detail
