#include <algorithm>
#include <utility>

#include <milpa/framework/constraints/some_rows.hpp>

namespace milpa::detail {

std::vector<ConstraintTerm> at_owners(const IndexMap& map, std::vector<ConstraintTerm> terms) {
  std::vector<Index> rows;
  rows.reserve(terms.size());
  for (const ConstraintTerm& term : terms) rows.push_back(term.row);
  const std::vector<int> owners = owners_of_entries(map, rows);
  Mail<ConstraintTerm> mail;
  for (std::size_t k = 0; k < terms.size(); ++k) mail[owners[k]].push_back(terms[k]);

  terms.clear();
  for (const auto& [from, list] : map.comm().exchange(std::move(mail)))
    terms.insert(terms.end(), list.begin(), list.end());
  for (ConstraintTerm& term : terms) term.row = local_entry(map, term.row);
  std::ranges::sort(terms, {}, [](const ConstraintTerm& t) { return std::pair(t.row, t.column); });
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
