#pragma once

#include <milpa/assembly/forms/term_coefficients.hpp>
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

  /// Evaluates the term on a batch, keeps what the product needs, and adds to the diagonal.
  virtual void store(std::span<const Local> cells, VectorSink& diagonal) = 0;
  /// Adds the product with x, which has its externals, and stays in one place. `sink` adds to y.
  virtual void multiply(const double* x, double* y, VectorSink& sink) = 0;
};

/// For any term.
std::unique_ptr<StoredTerm> general_term(const DofMap& dofs,
                                         std::shared_ptr<TermCoefficients> coefficients);

/// By sum factorization. Null unless the term is on squares or cubes, and its space is one plain
/// field.
std::unique_ptr<StoredTerm> factored_term(const DofMap& dofs,
                                          std::shared_ptr<TermCoefficients> coefficients);

}  // namespace milpa::detail
