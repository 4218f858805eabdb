#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>

namespace milpa::detail {
namespace {

// The matrix is factored in the user's numbering, so the result does not depend on the partition.
class GatheredLu final : public DirectFactor {
 public:
  explicit GatheredLu(const Matrix& a)
      : a_(a), comm_(a.map().comm()), order_(entry_order(a.map())) {}

  // Its fill is not known beforehand. Up to this size it takes some seconds, even in three
  // dimensions.
  double predicted_work() const override {
    constexpr Index most_unknowns = 60'000;
    constexpr Index most_nonzeros = 3'000'000;
    const bool small = order_.total() <= most_unknowns && a_.nonzeros() <= most_nonzeros;
    return small ? static_cast<double>(order_.total()) / 10
                 : std::numeric_limits<double>::infinity();
  }

  void refresh() override {
    const Matrix& a = a_;
    if (!factor_ || singular_ == a.null_space().empty()) {
      singular_ = !a.null_space().empty();
      factor_ = make_sparse_lu(singular_ ? null_space_shift : 0);
    }
    if (comm_.size() > 1 && order_.total() > DirectLu::gather_limit) {
      fail<SolveError>(
          "lu gathers at most {} unknowns from several ranks, but there are {}; use an iterative "
          "method",
          DirectLu::gather_limit, order_.total());
    }

    slab_sizes_ = comm_.gather(std::vector{order_.size()});
    std::vector<Index> positions = order_.positions();
    positions.resize(stored_size(a.map()));
    Layout::of(a.map()).entry_halo->update(positions.data());
    const BlockCsr rows = scalar_rows(a);
    std::vector<Triplet> entries;
    for (Local i = 0; i < rows.rows(); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
        entries.push_back({static_cast<Local>(positions[i]),
                           static_cast<Local>(positions[rows.columns[k]]), rows.values[k]});
      }
    }
    entries = comm_.gather(std::move(entries));

    comm_.together([&] {
      sort_triplets(entries, Duplicates::refuse);
      BlockCsr whole;
      for (const Triplet& entry : entries) {
        while (whole.rows() < entry.row) whole.end_row();
        whole.push(entry.column, entry.value);
      }
      while (comm_.rank() == 0 && whole.rows() < order_.total()) whole.end_row();
      discard(entries);
      factor_->factor(std::move(whole));
    });
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    const std::vector<double> whole = comm_.gather(order_.sorted(r.data()));
    std::vector<double> solution(whole.size());
    factor_->solve(whole.data(), solution.data());
    Mail<double> slabs;
    auto next = solution.begin();
    for (int rank = 0; rank < count(slab_sizes_); next += slab_sizes_[rank++]) {
      slabs[rank].assign(next, next + slab_sizes_[rank]);
    }
    order_.unsort(comm_.exchange(std::move(slabs))[0].data(), z.data());
  }

  bool independent_of_partition() const override { return true; }

 private:
  void describe(PreconditionerFacts& facts) const override {
    facts.options.precond = Precond::none;
    facts.fails_together = true;
  }

  const Matrix& a_;
  bool singular_ = false;
  Communicator comm_;
  SortedOrder order_;
  std::vector<Index> slab_sizes_;
  std::unique_ptr<LocalFactor> factor_;
};

}  // namespace

std::unique_ptr<DirectFactor> make_gathered_lu(const Matrix& a) {
  return std::make_unique<GatheredLu>(a);
}

}  // namespace milpa::detail
