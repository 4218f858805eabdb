#pragma once

#include <memory>

#include <milpa/framework/communicator.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// Whether this build has MUMPS. If not, no Mumps can be made.
bool has_mumps();

/// The multifrontal solver of Amestoy, Duff, L'Excellent and Koster (SIAM J. Matrix Anal. Appl. 23,
/// 2001), behind calls that throw SolveError. Members are collective, but for the destructor.
class Mumps {
 public:
  /// A rank's entries, with rows and columns counted from 1; of a symmetric matrix, only one
  /// triangle.
  struct Pattern {
    int unknowns = 0;
    bool symmetric = false;
    Buffer<int> rows, columns;
    // On rank 0, each unknown's place in the elimination, from 1; empty to leave it to MUMPS.
    std::vector<int> order;
    // Rank 0 has all entries, and works alone. Every run then gives the same bits.
    bool on_one_rank = false;
  };

  /// Analyses the pattern.
  Mumps(const Communicator& comm, Pattern pattern);
  Mumps(const Mumps&) = delete;
  Mumps& operator=(const Mumps&) = delete;
  ~Mumps();

  /// The analysis's estimates: operations on all ranks, and memory on this one. Local.
  double operations() const;
  double bytes() const;

  /// Factors these values of the pattern's entries. Returns the number of pivots that were zero,
  /// which is an error unless `lenient`.
  int factor(Buffer<double> values, bool lenient);
  /// Overwrites rank 0's right-hand side with the solution.
  void solve(double* whole) const;

  struct Instance;

 private:
  std::unique_ptr<Instance> instance_;
};

}  // namespace milpa::detail
