// Static condensation (Wilson, Int. J. Numer. Methods Eng. 8, 1974). With the eliminated unknowns
// first,
//     [ A  B ] [ x ]   [ f ]
//     [ C  D ] [ y ] = [ g ]    gives    (D - C A^-1 B) y = g - C A^-1 f,    x = A^-1 (f - B y).
// A falls into small blocks. The owner of each finds its share of C A^-1 B, and sends that to the
// owners of its rows.
#include <map>
#include <numeric>

#include <milpa/framework/condensation.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/lifting.hpp>
#include <milpa/framework/matrix/local_blocks.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa {
namespace {

using detail::Addition;
using detail::BlockCsr;
using detail::count;
using detail::fail;

// The rows of a matrix or of its transpose, with a mark on each eliminated entry.
struct MarkedRows {
  MarkedRows(const Matrix& a, const DistributedVector& eliminated)
      : rows(detail::scalar_rows(a)), marks(a.map()) {
    (marks = eliminated).update_externals();
  }

  // The entries in some rows that are not zero, by their columns among the kept unknowns.
  std::map<Local, std::vector<double>> beside(std::span<const Local> block) const {
    std::map<Local, std::vector<double>> columns;
    for (int r = 0; r < count(block); ++r) {
      for (Index k = rows.starts[block[r]]; k < rows.starts[block[r] + 1]; ++k) {
        if (marks[rows.columns[k]] == 0 && rows.values[k] != 0)
          columns.try_emplace(rows.columns[k], block.size(), 0.0).first->second[r] = rows.values[k];
      }
    }
    return columns;
  }

  BlockCsr rows;
  DistributedVector marks;
};

// All terms of the rows that this rank keeps, in an order that no partition affects.
std::vector<Addition> schur_terms(const MarkedRows& a, const MarkedRows& turned,
                                  const detail::LocalBlocks& blocks) {
  const IndexMap& map = a.marks.map();
  const IndexMap& turned_map = turned.marks.map();
  Mail<Addition> mail;
  for (Local block = 0; block < blocks.size(); ++block) {
    const std::span<const Local> own = blocks.entries(block);
    const auto left = turned.beside(own);
    for (const auto& [j, right] : a.beside(own)) {
      std::vector<double> solved(own.size(), 0.0);
      for (std::size_t e = 0; e < own.size() * own.size(); ++e)
        solved[e % own.size()] += blocks.inverse(block)[e] * right[e / own.size()];
      for (const auto& [i, row] : left) {
        mail[turned_map.owner(i / map.block_size())].push_back(
            {turned_map.global_entry(i), map.global_entry(j), map.global_entry(own[0]),
             -std::inner_product(row.begin(), row.end(), solved.begin(), 0.0)});
      }
    }
  }

  std::vector<Addition> terms;
  for (Local i = 0; i < map.size(); ++i) {
    for (Index k = a.rows.starts[i]; k < a.rows.starts[i + 1] && a.marks[i] == 0; ++k) {
      const Local j = a.rows.columns[k];
      if (a.marks[j] == 0 && (a.rows.values[k] != 0 || j == i))
        terms.push_back({map.global_entry(i), map.global_entry(j), -1, a.rows.values[k]});
    }
  }
  for (const auto& [from, list] : map.comm().exchange(std::move(mail)))
    terms.insert(terms.end(), list.begin(), list.end());
  std::ranges::sort(terms, {}, [size = map.block_size()](const Addition& term) {
    return std::tuple(term.row / size, term.column / size, term.order);
  });
  return terms;
}

GlobalRows rows_of_terms(const std::vector<Addition>& terms, int size) {
  GlobalRows rows;
  rows.block_size = size;
  const std::vector<double> zeros(Index{size} * size, 0.0);
  for (const Addition& term : terms) {
    const bool is_new = rows.indices.empty() || rows.indices.back() != term.row / size;
    if (is_new) rows.add_row(term.row / size);
    if (is_new || rows.columns.back() != term.column / size)
      rows.add_block(term.column / size, zeros);
    (rows.values.end() - std::ssize(zeros))[term.row % size * size + term.column % size] +=
        term.value;
  }
  return rows;
}

}  // namespace

struct Condensation::Data {
  const Matrix& a;
  detail::LocalBlocks blocks;
  Matrix matrix;
  std::vector<Local> kept = {};  // where each entry of the matrix lies in a vector of A

  DistributedVector restricted(const DistributedVector& x) const {
    DistributedVector y(matrix.map());
    for (Local i = 0; i < y.size(); ++i) y[i] = x[kept[i]];
    return y;
  }
  std::vector<DistributedVector> restricted(std::span<const DistributedVector> vectors) const {
    std::vector<DistributedVector> parts;
    for (const DistributedVector& x : vectors) parts.push_back(restricted(x));
    return parts;
  }
  // x = A^-1 (f - B y) in the eliminated entries, where they were zero. Returns all of b.
  DistributedVector fill_in(const DistributedVector& given, DistributedVector& x) const {
    detail::require_same_layout(a.map(), given.map(), "the matrix and the right-hand side");
    DistributedVector b = detail::lifted_if_marked(a, given).value_or(given);
    blocks.solve(b - a * x, x);
    return b;
  }
  void hand_on_offers();
};

// The fields that are kept whole stay fields.
void Condensation::Data::hand_on_offers() {
  std::vector<Local> place(a.map().size(), -1);
  for (Local i = 0; i < count(kept); ++i) place[kept[i]] = i;
  std::vector<FieldOffers> fields;
  Index covered = 0;
  for (FieldOffers field : a.offers().fields) {
    for (Local& entry : field.entries) entry = place[entry];
    if (a.map().comm().any(std::ranges::count(field.entries, -1) > 0)) continue;
    covered += field.map.global_size();
    fields.push_back(std::move(field));
  }
  if (covered != matrix.map().global_size() || fields.size() == 1) fields.clear();
  matrix.set_offers({.fields = fields, .near_null_space = restricted(a.near_null_space())});
  matrix.set_null_space(restricted(a.null_space()));
}

Condensation::Condensation(Kept<Matrix> a, const std::vector<Local>& entries) {
  const Matrix& whole = a;
  const IndexMap& map = whole.map();
  const int size = map.block_size();
  if (size == 0) fail("a Condensation takes no matrix with blocks of varying size");
  DistributedVector eliminated(map);
  map.comm().together([&] {
    for (const Local i : entries) {
      if (i < 0 || i >= map.size()) fail("a Condensation is given {}, which is no owned entry", i);
      eliminated[i] = 1;
    }
    for (Local i = 0; i < map.size(); ++i) {
      if (eliminated[i] != eliminated[i - i % size])
        fail("a Condensation must eliminate all components of a node, or none");
    }
  });
  if (map.comm().sum(Index{std::count(eliminated.data(), eliminated.data() + map.size(), 0.0)}) ==
      0)
    fail("a Condensation must leave some unknowns, but all are eliminated");

  const MarkedRows rows(whole, eliminated);
  std::optional<detail::LocalBlocks> blocks = detail::LocalBlocks::of(rows.rows, rows.marks);
  if (!blocks)
    fail("the unknowns to eliminate are coupled from cell to cell, so they cannot be condensed");
  if (blocks->is_singular()) {
    fail(
        "the unknowns to eliminate have a singular matrix within a cell; keep one of their fields, "
        "such as a pressure");
  }
  const std::vector<Addition> terms =
      schur_terms(rows, MarkedRows(detail::transposed_matrix(whole), eliminated), *blocks);
  const auto data = std::make_shared<Data>(
      Data{whole, std::move(*blocks), transform(map.comm(), rows_of_terms(terms, size))});
  for (Local i = 0; i < data->matrix.map().size(); ++i)
    data->kept.push_back(map.local(data->matrix.map().indices()[i / size]) * size + i % size);
  data->hand_on_offers();
  data_ = data;
}

const Matrix& Condensation::matrix() const { return data_->matrix; }

DistributedVector Condensation::condensed(const DistributedVector& b) const {
  DistributedVector x(data_->a.map());
  const DistributedVector lifted = data_->fill_in(b, x);
  return data_->restricted(lifted - data_->a * x);
}

DistributedVector Condensation::expanded(const DistributedVector& b,
                                         const DistributedVector& y) const {
  detail::require_same_layout(matrix().map(), y.map(), "the condensed matrix and its solution");
  DistributedVector x(data_->a.map());
  for (Local i = 0; i < y.size(); ++i) x[data_->kept[i]] = y[i];
  data_->fill_in(b, x);
  return x;
}

}  // namespace milpa
