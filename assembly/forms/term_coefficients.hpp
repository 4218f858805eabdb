#pragma once

#include <milpa/assembly/forms/term_derivatives.hpp>

namespace milpa::detail {

/// The coefficients of a matrix's term on one patch, a batch at a time. Those of a constant term
/// are found only once.
class TermCoefficients {
 public:
  using Pair = TermDerivatives::Pair;

  /// `sizes` has the largest magnitude in each field of the state, if there is one.
  TermCoefficients(const TermOnSpace& term, const Patch& patch, std::span<const double> sizes);

  /// Whether the term is zero on the whole patch.
  bool vanishes() const { return !derivatives_ && constants_.empty(); }
  bool is_constant() const { return !derivatives_; }
  /// Loads the cells. The list of pairs only ever grows.
  const std::vector<Pair>& sample(std::span<const Local> cells);

  CellBatch& batch() const { return *batch_; }
  const Slots& slots() const { return *slots_; }

 private:
  bool take_if_constant(const TermOnSpace& term, const Patch& patch);

  std::unique_ptr<CellBatch> batch_;
  std::optional<Slots> slots_;
  std::optional<TermDerivatives> derivatives_;
  std::vector<Pair> constants_;
};

}  // namespace milpa::detail
