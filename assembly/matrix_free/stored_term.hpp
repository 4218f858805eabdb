#pragma once

#include <milpa/assembly/forms/term_coefficients.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/sums/sinks.hpp>

namespace milpa::detail {

/// A term of a matrix-free operator on one patch: its coefficients at the points, and the product
/// with them.
class StoredTerm {
 public:
  StoredTerm() = default;
  StoredTerm(const StoredTerm&) = delete;
  StoredTerm& operator=(const StoredTerm&) = delete;
  virtual ~StoredTerm() = default;

  /// Evaluates the term on a batch, keeps what the product needs, and adds to the diagonal, as
  /// `sink` does.
  virtual void store(std::span<const Local> cells, DistributedVector& diagonal,
                     VectorSink& sink) = 0;
  /// Adds the product with x, which has its externals, and stays in one place. `sink` adds to y.
  virtual void multiply(const double* x, double* y, VectorSink& sink) = 0;
  /// Hands over the element matrices of each batch, from what it has kept.
  virtual void add_entries(const ElementSink& add) = 0;
};

/// For any term.
std::unique_ptr<StoredTerm> general_term(const DofMap& dofs,
                                         std::shared_ptr<TermCoefficients> coefficients);

}  // namespace milpa::detail
