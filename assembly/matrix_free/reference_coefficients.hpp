#pragma once

#include <list>

#include <milpa/assembly/forms/term_coefficients.hpp>
#include <milpa/assembly/matrix_free/sweeps.hpp>

namespace milpa::detail {

/// A term's coefficients in reference coordinates, with the measure in them, so that a product
/// needs no geometry. They join *lines*: those of the k-th component that the term's slots have
/// start at k (1 + dimension).
class ReferenceCoefficients {
 public:
  /// A pair of lines, and which of a point's numbers is its coefficient.
  struct Entry {
    int test, trial, place;
    bool operator==(const Entry&) const = default;
  };
  /// Those of one batch.
  struct Stored {
    const std::vector<Entry>* entries;  // in ascending order
    Index first;                        // row
    long places;                        // the rows of a point
    long step;                          // from a point's rows to the next's; 0 if all are alike
  };

  /// `batches` is how many to expect.
  ReferenceCoefficients(std::shared_ptr<TermCoefficients> term, Index batches);

  /// Evaluates the term on some cells.
  Stored store(std::span<const Local> cells);

  /// The coefficients of an entry at a point, but for the weight.
  const Lanes& at(const Stored& stored, const Entry& entry, long q) const {
    return values_[stored.first + q * stored.step + entry.place];
  }
  /// The weight of each point, against the first one's.
  const std::vector<double>& weights() const { return weights_; }
  /// Whether all so far are symmetric.
  bool are_symmetric() const { return are_symmetric_; }
  /// All pairs of lines so far.
  std::span<const Entry> entries() const;
  /// The rows of all batches.
  const Buffer<Lanes>& values() const { return values_; }

 private:
  // What one pair of slots adds to a pair of lines. A factor is a side, and a row and a column of
  // its frame's inverse; or absent, for a value.
  struct Factor {
    const CellGeometry* geometry;
    int row, column;
  };
  struct Share {
    int pair;
    std::array<Factor, 2> factors;
    std::array<int, 2> slots;
  };
  struct Sum {
    Entry lines;
    std::vector<Share> shares;
  };

  void plan(const std::vector<TermDerivatives::Pair>& pairs);
  bool is_symmetric(const std::vector<TermDerivatives::Pair>& pairs) const;
  unsigned uniform_lanes(const std::vector<TermDerivatives::Pair>& pairs) const;
  void add_up(const Sum& sum, const std::vector<TermDerivatives::Pair>& pairs, long points,
              Lanes* out, long step) const;

  std::shared_ptr<TermCoefficients> term_;
  Index batches_;
  std::vector<double> weights_;
  std::size_t planned_pairs_ = 0;
  bool are_symmetric_ = true;
  std::vector<Sum> sums_;
  std::vector<int> mirrors_;  // for each pair, that with its slots exchanged, or -1
  // For each plan: all entries with places of their own, and then with those of their images.
  std::list<std::array<std::vector<Entry>, 2>> lists_;
  Buffer<Lanes> values_;
};

/// The weight of each point, against the first one's.
std::vector<double> relative_weights(const Rule& rule);

/// Sets each of the lines `tests` of `factors` to the sum of its coefficients times the lines of
/// `unknown`, times the weights.
template <class T>
void apply_coefficients(const ReferenceCoefficients::Stored& stored, const T* values,
                        std::span<const T> weights, std::span<const int> tests, const T* unknown,
                        T* factors);

}  // namespace milpa::detail
