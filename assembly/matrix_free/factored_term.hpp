#pragma once

#include <milpa/assembly/matrix_free/component_entries.hpp>
#include <milpa/assembly/matrix_free/point_basis.hpp>
#include <milpa/assembly/matrix_free/reference_coefficients.hpp>
#include <milpa/assembly/matrix_free/stored_term.hpp>

namespace milpa::detail {

/// A term whose fields all have Lagrange bases. Its product runs on a work array, in either
/// precision.
class FactoredTerm final : public StoredTerm {
 public:
  /// Whether it takes a term.
  static bool takes(const DofMap& dofs, const TermCoefficients& term);

  /// `cells` is how many to expect.
  FactoredTerm(const DofMap& dofs, std::shared_ptr<TermCoefficients> term, Local cells);

  void store(std::span<const Local> cells, DistributedVector& diagonal, VectorSink& sink) override;
  void multiply(const double* x, double* y, VectorSink& sink) override;
  void add_entries(const ElementSink& add) override;

  /// Whether its coefficients are symmetric, to the bit.
  bool is_symmetric() const { return coefficients_.are_symmetric(); }
  Local batches() const { return count(batches_); }
  /// The entries of a cell, or of the two at an inner facet.
  int width() const { return term_->slots().entries; }
  /// Calls visit(entry) for each entry of a vector that a batch reads and adds to, with repeats.
  template <class Visit>
  void for_entries_of(Local batch, const Visit& visit) const {
    for (const Part& part : parts_) {
      for (const Local cell : batches_[batch].sides[part.side].cells) {
        for (int node = 0, n = part.entries.nodes(); node < n; ++node)
          visit(part.entries.entry(cell, node));
      }
    }
  }

  /// The product, once all is stored.
  template <class T>
  class Kernel {
   public:
    /// For `scale` times the term, which must outlive it. In double precision the scale is 1.
    Kernel(const FactoredTerm& term, double scale);
    /// Adds the product with x on a batch. x has its externals.
    void multiply(Local batch, const T* x, T* y);

   private:
    friend class FactoredTerm;
    void apply_coefficients(Local batch);

    const FactoredTerm* term_;
    std::vector<std::optional<Program<T>>> to_points_, to_nodes_;  // of each part that needs them
    std::vector<int> tests_;  // the lines that `to_nodes_` read
    std::vector<T> weights_;
    // In single precision, it has coefficients of its own.
    Buffer<T> copy_;
    std::vector<ReferenceCoefficients::Stored> copied_;
    Buffer<T> work_;
  };

 private:
  // A component of a field, on one side.
  struct Part {
    int side;
    const FiniteElement* element;
    PointBasis basis;
    ComponentEntries entries;
    std::map<std::pair<int, int>, Program<double>> diagonals = {};
  };
  struct Batch {
    std::span<const Local> cells;
    std::array<CellLanes, 2> sides;
    ReferenceCoefficients::Stored coefficients;
  };

  // The work array has two halves: the lines of the unknown, and those of the test function's
  // factors. Each has the nodes and the spare rows for the other.
  PointBasis::Places places(int part, bool of_factors, long points) const;
  void find_diagonal(const Batch& batch, int part);
  template <class T, class Find>
  void scatter(const Batch& batch, const Find& find, const T* nodes, T* y) const;

  DofMap dofs_;
  std::shared_ptr<TermCoefficients> term_;
  ReferenceCoefficients coefficients_;
  int lines_;  // of a part
  long points_, half_ = 0, largest_ = 0;
  std::vector<Part> parts_;
  std::vector<Batch> batches_;
  Buffer<Lanes> work_;
  std::optional<Kernel<double>> kernel_;
};

}  // namespace milpa::detail
