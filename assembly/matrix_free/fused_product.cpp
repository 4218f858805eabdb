// A smoother reads and writes several vectors for each product, which would cost as much as the
// cells do. But unknowns and cells both follow a curve, so a piece of the product is complete soon
// after it is begun. It is handed over then, while it is still in the cache (Kronbichler, Sashko
// and Munch, Int. J. High Perform. Comput. Appl. 37, 2023).
#include <milpa/assembly/matrix_free/fused_product.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {
namespace {

constexpr Local cache_line = 16, piece_size = 256;  // in entries; a line has that many floats
// What a stage reads stays in the second-level cache, and so does that of some before it.
constexpr Local entries_of_a_stage = 4096, stages_in_cache = 8;

}  // namespace

// The first stage has no batches, and completes what no term reaches.
Schedule::Schedule(std::vector<const FactoredTerm*> all, const IndexMap& map)
    : terms(std::move(all)), stages{{0, 0, 0}} {
  std::vector<Local> last_stage((stored_size(map) / piece_size + 1) * piece_size / cache_line,
                                -stages_in_cache);
  for (int t = 0; t < count(terms); ++t) {
    const Local step = entries_of_a_stage / (lanes * terms[t]->width()) + 1;
    for (Local first = 0; first < terms[t]->batches(); first += step) {
      Stage& stage =
          stages.emplace_back(Stage{t, first, std::min(first + step, terms[t]->batches())});
      const auto note = [&stage, last = last_stage.data(), now = count(stages) - 1](Local i) {
        const auto k = static_cast<unsigned>(i) / cache_line;
        if (std::exchange(last[k], now) <= now - stages_in_cache)
          stage.fresh.push_back(static_cast<Local>(k));
      };
      for (Local b = stage.first; b < stage.last; ++b) terms[t]->for_entries_of(b, note);
    }
  }

  for (Local begin = 0; begin < map.size(); begin += piece_size) {
    const Local last =
        std::ranges::max(std::span(&last_stage[begin / cache_line], piece_size / cache_line));
    auto& ranges = stages[std::max(last, 0)].complete;
    if (ranges.empty() || ranges.back().second != begin) ranges.emplace_back(begin, 0);
    ranges.back().second = std::min(begin + piece_size, map.size());
  }
}

template <class T>
FusedProduct<T>::FusedProduct(std::shared_ptr<const Schedule> schedule, const IndexMap& map,
                              const ConstraintMatrix* t, std::span<const double> diagonal,
                              double scale)
    : schedule_(std::move(schedule)),
      map_(map),
      links_(t != nullptr && t->links() ? &*t->links() : nullptr),
      fixed_(t != nullptr ? t->entries() : std::span<const Local>{}),
      kept_(fixed_.size()),
      sums_(stored_size(map), 0) {
  for (const FactoredTerm* term : schedule_->terms) kernels_.emplace_back(*term, scale);
  for (const double entry : diagonal) diagonal_.push_back(static_cast<T>(scale * entry));
}

// With m = D (x - W x), the operator gives W^T (y - m) to the free rows, and m to the others. Any
// row may get something so, and no piece is complete before.
template <class T>
void FusedProduct<T>::finish_tied(T* x, const typename LevelKernels<T>::Finish& finish) {
  T* const y = sums_.data();
  for (std::size_t k = 0; k < fixed_.size(); ++k) {
    const T linked = std::exchange(x[fixed_[k]], kept_[k]);
    kept_[k] = diagonal_[k] * (kept_[k] - linked);
    y[fixed_[k]] -= kept_[k];
  }
  links_->add_transposed(y);
  for (std::size_t k = 0; k < fixed_.size(); ++k) y[fixed_[k]] = kept_[k];
  for (Local begin = 0; begin < map_.size(); begin += entries_of_a_stage) {
    const Local end = std::min(begin + entries_of_a_stage, map_.size());
    finish(begin, end, y + begin);
    std::fill(y + begin, y + end, 0);
  }
}

// The cells see T x in the constrained rows, until their piece is complete.
template <class T>
void FusedProduct<T>::multiply(T* x, const typename LevelKernels<T>::Finish& finish) {
  for (std::size_t k = 0; k < fixed_.size(); ++k) kept_[k] = std::exchange(x[fixed_[k]], 0);
  if (links_ != nullptr)
    links_->rows().multiply(x, [&](std::size_t k, T sum) { x[fixed_[k]] = sum; });
  Layout::of(map_).entry_halo->update(x);
  T* const y = sums_.data();
  const std::vector<Schedule::Stage>& stages = schedule_->stages;
  for (std::size_t s = 0; s < stages.size(); ++s) {
    const Schedule::Stage& stage = stages[s];
    // No processor foresees where a curve turns, so the next stage's lines are asked for.
    std::span<const Local> ahead = stages[std::min(s + 1, stages.size() - 1)].fresh;
    for (Local b = stage.first; b < stage.last; ++b) {
      const std::size_t share = ahead.size() / (stage.last - b);
      for (const Index k : ahead.first(share)) {
        for (std::size_t bytes = 0; bytes < cache_line * sizeof(T); bytes += 64) {
          fetch_ahead(x, k * cache_line * sizeof(T) + bytes);
          fetch_ahead(y, k * cache_line * sizeof(T) + bytes);
        }
      }
      ahead = ahead.subspan(share);
      kernels_[stage.term].multiply(b, x, y);
    }
    if (links_ != nullptr) continue;
    for (const auto& [begin, end] : stage.complete) {
      for (auto k = std::ranges::lower_bound(fixed_, begin) - fixed_.begin();
           k < std::ssize(fixed_) && fixed_[k] < end; ++k)
        y[fixed_[k]] = diagonal_[k] * (x[fixed_[k]] = kept_[k]);
      finish(begin, end, y + begin);
      std::fill(y + begin, y + end, 0);
    }
  }
  if (links_ != nullptr) finish_tied(x, finish);
  std::fill(sums_.begin() + map_.size(), sums_.end(), 0);
}

template class FusedProduct<double>;
template class FusedProduct<float>;

}  // namespace milpa::detail
