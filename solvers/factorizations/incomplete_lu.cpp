// `IncompleteLu`, with the arguments of f11dac: their checks, and the factors in its form. For the
// factorization itself, see Saad, "Iterative Methods for Sparse Linear Systems", 2003, 10.3 and
// 10.4.
#include <algorithm>
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

std::pair<Local, Local> place(const Triplet& entry) { return {entry.row, entry.column}; }

void check_permutation(const char* name, const std::vector<Local>& list, Local n) {
  if (count(list) != n)
    fail("{} has {} entries, but must be a permutation of 0 to {}", name, list.size(), n - 1);
  std::vector<char> seen(n);
  for (const Local i : list) {
    if (i < 0 || i >= n) fail("{} holds {}, which is outside 0 to {}", name, i, n - 1);
    if (seen[i]++ != 0) fail("{} holds {} twice", name, i);
  }
}

detail::BlockCsr checked_matrix(Local n, std::span<const Triplet> entries) {
  if (n < 1) fail("n is {}, but must be at least 1", n);
  if (entries.empty() || std::ssize(entries) > Index{n} * n) {
    fail("there are {} entries, but there must be from 1 to n^2 = {}", entries.size(),
         Index{n} * n);
  }
  detail::BlockCsr a;
  for (std::size_t k = 0; k < entries.size(); ++k) {
    const auto [row, column, value] = entries[k];
    if (std::min(row, column) < 0 || std::max(row, column) >= n) {
      fail("entry {} at ({}, {}) lies outside the {} x {} matrix", k, row, column, n, n);
    }
    if (k > 0 && place(entries[k]) <= place(entries[k - 1])) {
      fail("entry {} at ({}, {}) is {}; call sort_triplets", k, row, column,
           place(entries[k]) == place(entries[k - 1]) ? "a duplicate" : "out of order");
    }
    if (!std::isfinite(value)) fail("entry {} at ({}, {}) is not finite", k, row, column);
    while (a.rows() < row) a.end_row();
    a.push(column, value);
  }
  while (a.rows() < n) a.end_row();
  return a;
}

}  // namespace

void sort_triplets(std::vector<Triplet>& triplets, Duplicates duplicates) {
  std::ranges::stable_sort(triplets, {}, place);
  const auto twice = std::ranges::adjacent_find(triplets, {}, place);
  if (twice == triplets.end()) return;
  if (duplicates == Duplicates::refuse)
    fail("there are two entries at ({}, {})", twice->row, twice->column);
  auto last = twice;
  for (auto entry = twice + 1; entry != triplets.end(); ++entry) {
    if (place(*entry) == place(*last)) {
      last->value += entry->value;
    } else {
      *++last = *entry;
    }
  }
  triplets.erase(last + 1, triplets.end());
}

struct IncompleteLu::Data {
  detail::PivotedFactor factor;
  detail::Triangles<double> triangles;
};

IncompleteLu::IncompleteLu(Local n, std::span<const Triplet> entries, const IluOptions& options) {
  const detail::BlockCsr a = checked_matrix(n, entries);
  if (options.lfill < 0 && !(options.dtol >= 0))
    fail("dtol is {}, but must be at least 0 when lfill is negative", options.dtol);
  if (options.pivot < Pivot::none || options.pivot > Pivot::user)
    fail("pivot has an illegal value");
  if (options.pivot == Pivot::user) {
    check_permutation("pivot_rows", options.pivot_rows, n);
    check_permutation("pivot_columns", options.pivot_columns, n);
  }
  auto data = std::make_shared<Data>();
  data->factor = detail::factor_with_pivots(a, options);
  data->triangles = detail::Triangles<double>(data->factor.c);
  data_ = std::move(data);
}

std::vector<Triplet> IncompleteLu::factor() const {
  const detail::BlockCsr& c = data_->factor.c;
  std::vector<Triplet> entries;
  for (Local i = 0; i < c.rows(); ++i) {
    for (Index k = c.starts[i]; k < c.starts[i + 1]; ++k)
      entries.push_back({i, c.columns[k], c.values[k]});
  }
  return entries;
}

const std::vector<Local>& IncompleteLu::pivot_rows() const { return data_->factor.rows; }
const std::vector<Local>& IncompleteLu::pivot_columns() const { return data_->factor.columns; }
int IncompleteLu::npivm() const { return data_->factor.npivm; }

std::vector<double> IncompleteLu::solve(std::span<const double> y) const {
  if (y.size() != pivot_rows().size())
    fail("y has {} entries, but the matrix has {} rows", y.size(), pivot_rows().size());
  std::vector<double> x(y.size());
  std::vector<double> work(y.size());
  detail::solve_with_pivots(data_->factor, data_->triangles, y.data(), x.data(), work.data());
  return x;
}

std::vector<double> solve_direct(Local n, std::span<const Triplet> entries,
                                 std::span<const double> y) {
  const IncompleteLu lu(n, entries, {.lfill = -1, .dtol = 0, .pivot = Pivot::complete});
  if (lu.npivm() > 0)
    fail<SolveError>("the matrix is singular: {} of its pivots vanish", lu.npivm());
  return lu.solve(y);
}

}  // namespace milpa
