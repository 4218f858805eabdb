#pragma once

#include <milpa/assembly/forms/term_coefficients.hpp>

namespace milpa::detail {

/// Computes the element matrices of one term on one patch, eight at a time.
class ElementMatrices {
 public:
  explicit ElementMatrices(std::shared_ptr<TermCoefficients> coefficients);

  /// From the pairs that were last sampled: a row-major matrix, with a row of lanes for each entry.
  const Lanes* compute(const std::vector<TermDerivatives::Pair>& pairs);

 private:
  using Pair = TermDerivatives::Pair;
  /// One slot of each basis function of a field, at each point: a B_s.
  struct Table {
    const Slots::Component* component;
    int slot;
    long first;  // among the registers of all tables
    int points;  // 1 for the gradient of a linear basis on an affine cell
  };
  /// A C_st, with its B_t.
  struct Product {
    const Lanes* coefficient;
    long first, step;  // of B_t, and between its points
  };
  /// The pairs of one test slot.
  struct Sum {
    Table test;
    std::vector<Product> products;
  };
  struct Block {  // between a component of the test function and one of the unknown
    const Slots::Component *rows, *columns;
    std::vector<Sum> sums;
    bool adds;  // to the entries of an earlier block
  };
  /// The part of a block that is computed at once.
  struct Strip {
    int column, first_point, last_point;
  };

  void plan_blocks(const std::vector<Pair>& pairs);
  Table table_of(const Slots::Component& component, int slot);
  template <class Part>
  void fill_table(Part part, const Table& table);
  template <int Width, class Part>
  void sum_over_trials(Part part, const Block& block, Strip strip);
  template <int Width, class Part>
  void sum_over_tests(Part part, const Block& block, Strip strip);

  std::shared_ptr<TermCoefficients> coefficients_;
  const CellGeometry& geometry_;
  const Slots& slots_;
  int points_;
  std::size_t planned_pairs_ = 0;
  std::vector<Block> blocks_;
  std::vector<Table> tables_;
  // These hold the registers of one part of the lanes, with no gaps, so as to stay in the cache.
  Buffer<Lanes> bases_, partial_;
  Buffer<Lanes> result_;
};

}  // namespace milpa::detail
