#pragma once

#include <memory>
#include <span>
#include <vector>

#include <milpa/framework/types.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {

/// One entry of a matrix on one rank, counted from 0.
struct Triplet {
  Local row = 0,     ///< its row
      column = 0;    ///< its column
  double value = 0;  ///< its value
};

/// What `sort_triplets` does with two entries in one place.
enum class Duplicates {
  sum,    ///< adds them up
  refuse  ///< throws InputError
};

/// Sorts by row and then by column, as IncompleteLu needs. Local.
void sort_triplets(std::vector<Triplet>& triplets, Duplicates duplicates);

/// The arguments of NAG's f11dac.
struct IluOptions {
  /// The highest level of fill kept, where fill has level max(k_e, k_c) + 1; negative to use
  /// `dtol`.
  int lfill = 0;
  double dtol = 0;                     ///< fill below this times the largest entry of A is dropped
  Pivot pivot = Pivot::none;           ///< how each stage chooses its row and column
  bool milu = false;                   ///< add what is dropped to the pivot, which keeps row sums
  std::vector<Local> pivot_rows = {};  ///< for Pivot::user: the row of each elimination stage
  std::vector<Local> pivot_columns = {};  ///< and its column
};

/// The incomplete factorization M = P L D U Q of NAG's f11dac, on one rank. All members are local.
///
/// A row whose pivot vanishes is eliminated again keeping all fill. If that does not help, it gets
/// a unit pivot.
class IncompleteLu {
 public:
  /// Factors the n x n matrix with these entries, which are sorted and distinct.
  IncompleteLu(Local n, std::span<const Triplet> entries, const IluOptions& options = {});

  /// C = L + D^-1 + U - 2 I, sorted, with rows and columns numbered by elimination stage.
  std::vector<Triplet> factor() const;
  /// The row of A that each stage used.
  const std::vector<Local>& pivot_rows() const;
  /// The column of A that each stage used.
  const std::vector<Local>& pivot_columns() const;
  /// The number of unit pivots; or -1 if there were none, but a row was restarted.
  int npivm() const;

  /// The x with M x = y.
  std::vector<double> solve(std::span<const double> y) const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

/// Solves A x = y by the complete factorization with complete pivoting. Throws SolveError if A is
/// singular. Local.
std::vector<double> solve_direct(Local n, std::span<const Triplet> entries,
                                 std::span<const double> y);

}  // namespace milpa
