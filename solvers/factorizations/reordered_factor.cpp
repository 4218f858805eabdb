// A factorization in reverse Cuthill-McKee order (George and Liu, "Computer Solution of Large
// Sparse Positive Definite Systems", 1981): rows by their distance from a far end of the graph, the
// farthest first. In a narrow band, an incomplete factorization drops less.
#include <algorithm>
#include <span>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {
namespace {

// Breadth first from `start`, and among a row's neighbours those with the fewest entries first.
// Appends to `order`. Returns where the last level begins.
std::size_t visit_levels(const BlockCsr& a, Local start, std::vector<char>& seen,
                         std::vector<Local>& order) {
  std::size_t level = order.size();
  order.push_back(start);
  seen[start] = 1;
  for (std::size_t next = level, end = order.size(); next < order.size(); ++next) {
    if (next == end) level = std::exchange(end, order.size());
    const auto before = std::ssize(order);
    for (const Local j : a.row(order[next])) {
      if (j < a.rows() && std::exchange(seen[j], 1) == 0) order.push_back(j);
    }
    std::ranges::sort(order.begin() + before, order.end(), {},
                      [&](Local i) { return std::pair(a.row(i).size(), i); });
  }
  return level;
}

class ReorderedFactor final : public LocalFactor {
 public:
  explicit ReorderedFactor(std::unique_ptr<LocalFactor> inner) : inner_(std::move(inner)) {}

  void factor(BlockCsr a) override {
    if (order_.empty()) order_ = reverse_cuthill_mckee(a);
    const std::vector<Local> place = inverse(order_);
    BlockCsr b;
    b.columns.reserve(a.columns.size());
    b.values.reserve(a.columns.size());
    for (const Local i : order_) {
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
        b.push(place[a.columns[k]], a.values[k]);
      b.end_row();
    }
    discard(a);
    sort_rows(b);
    r_.resize(order_.size());
    z_.resize(order_.size());
    inner_->factor(std::move(b));
  }

  void solve(const double* r, double* z) const override {
    for (std::size_t k = 0; k < order_.size(); ++k) r_[k] = r[order_[k]];
    inner_->solve(r_.data(), z_.data());
    for (std::size_t k = 0; k < order_.size(); ++k) z[order_[k]] = z_[k];
  }

 private:
  std::unique_ptr<LocalFactor> inner_;
  std::vector<Local> order_;
  mutable Buffer<double> r_, z_;
};

}  // namespace

std::vector<Local> reverse_cuthill_mckee(const BlockCsr& a) {
  std::vector<Local> order;
  std::vector<char> seen(a.rows(), 0);
  for (Local i = 0; i < a.rows(); ++i) {
    // Twice, the search starts again from the thinnest row of the last level, which lies far out.
    for (Local start = i, searches = 0; seen[i] == 0; ++searches) {
      const std::size_t first = order.size();
      const std::size_t last_level = visit_levels(a, start, seen, order);
      if (searches >= 2) {
        start = i;  // if the pattern is not symmetric, i may not have been reached
        continue;
      }
      start = *std::ranges::min_element(std::span(order).subspan(last_level), {},
                                        [&](Local j) { return a.row(j).size(); });
      for (const Local j : std::span(order).subspan(first)) seen[j] = 0;
      order.resize(first);
    }
  }
  std::ranges::reverse(order);
  return order;
}

std::unique_ptr<LocalFactor> in_band_order(std::unique_ptr<LocalFactor> inner) {
  return std::make_unique<ReorderedFactor>(std::move(inner));
}

}  // namespace milpa::detail
