// y += B^T C B x, where B takes a cell's entries to the slots at its points, and C holds the term's
// coefficients there.
#include <milpa/assembly/forms/contraction.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/matrix_free/stored_term.hpp>

namespace milpa::detail {
namespace {

class GeneralTerm final : public StoredTerm {
 public:
  GeneralTerm(const DofMap& dofs, std::shared_ptr<TermCoefficients> coefficients)
      : dofs_(dofs),
        term_(std::move(coefficients)),
        matrices_(term_),
        contraction_(term_->batch().geometry(), term_->slots()) {}

  void store(std::span<const Local> cells, DistributedVector& /*diagonal*/,
             VectorSink& sink) override {
    const std::vector<TermDerivatives::Pair>& pairs = term_->sample(cells);
    const bool is_new = batches_.empty() || !term_->is_constant();
    batches_.push_back(
        {cells, is_new ? std::make_shared<const Pairs>(pairs) : batches_.back().pairs});

    // On an inner facet, both sides may have the same unknown.
    const Lanes* matrix = matrices_.value().compute(pairs);
    const Index n = term_->slots().entries;
    const int size = dofs_.space().components;
    Buffer<Lanes> entries(n, Lanes{});
    BatchIndices indices(dofs_);
    for (int lane = 0; lane < count(cells); ++lane) {
      const auto dofs = indices(term_->batch().sides(), lane);
      for (Index i = 0; i < n; ++i) {
        for (Index j = i % size; j < n; j += size)
          entries[i][lane] += dofs[i / size] == dofs[j / size] ? matrix[i * n + j][lane] : 0;
      }
    }
    sink.add(term_->batch(), entries.data());
  }

  void multiply(const double* x, double* /*y*/, VectorSink& sink) override {
    CellBatch& batch = term_->batch();
    if (std::exchange(unknown_, x) != x) batch.set_unknown(dofs_, x);
    matrices_.reset();
    const long slots = term_->slots().count;
    const long points = batch.geometry().points();
    for (const auto& [cells, pairs] : batches_) {
      batch.load(cells);
      const Lanes* unknown = batch.unknown_at(0);
      factors_.assign(slots * points, Lanes{});
      std::uint64_t tests = 0;
      for (const TermDerivatives::Pair& pair : *pairs) tests |= std::uint64_t{1} << pair.test;
      with_lanes([&, &list = *pairs](auto part) MILPA_INLINE {
        for (const TermDerivatives::Pair& pair : list) {
          for (long q = 0; q < points; ++q)
            part(factors_[q * slots + pair.test]) +=
                part(pair.at_points[q]) * part(unknown[q * slots + pair.trial]);
        }
      });
      sink.add(batch, contraction_(factors_.data(), slots, tests).data());
    }
  }

  // The matrices refer to one list of pairs, so that takes each batch's in turn.
  void add_entries(const ElementSink& add) override {
    term_->batch().set_unknown(dofs_, unknown_ = nullptr);
    ElementMatrices matrices(term_);
    Pairs present;
    for (const auto& [cells, pairs] : batches_) {
      term_->batch().load(cells);
      add(term_->batch(), matrices.compute(present = *pairs));
    }
  }

 private:
  using Pairs = std::vector<TermDerivatives::Pair>;
  struct Batch {
    std::span<const Local> cells;
    std::shared_ptr<const Pairs> pairs;
  };

  DofMap dofs_;
  std::shared_ptr<TermCoefficients> term_;
  std::optional<ElementMatrices> matrices_;  // until the first product
  const double* unknown_ = nullptr;          // that the batch reads
  Contraction contraction_;
  std::vector<Batch> batches_;
  Buffer<Lanes> factors_;
};

}  // namespace

std::unique_ptr<StoredTerm> general_term(const DofMap& dofs,
                                         std::shared_ptr<TermCoefficients> coefficients) {
  return std::make_unique<GeneralTerm>(dofs, std::move(coefficients));
}

}  // namespace milpa::detail
