#pragma once

#include <milpa/framework/vector.hpp>

namespace milpa::detail {

/// The inhomogeneity g that `impose` and `lift` have put into a right-hand side, and how far it has
/// been lifted (see matrix/elimination.hpp). All of it is linear in the vector, so sums and
/// multiples carry it. It counts only as long as the vector still holds those numbers.
struct BoundaryMarks {
  struct Mark {
    Local entry;
    double holds = 0;     // the entry's value
    double written = 0;   // the part of that which `impose` or `lift` has written
    double raw = 0;       // the part of g that stands there as itself, and not yet as D g
    double lifted = 0;    // the part of g whose column has been moved to the other rows
    double waiting = 0;   // the part whose column has not
    double load = 0;      // what `impose` has overwritten; a tied row hands it on
    bool is_new = false;  // whether `impose` has set it since the last lift

    void add(double factor, const Mark& other) {
      for (double Mark::*part :
           {&Mark::written, &Mark::raw, &Mark::lifted, &Mark::waiting, &Mark::load})
        this->*part += factor * other.*part;
      is_new = is_new || other.is_new;
    }
  };
  std::vector<Mark> marks;  // in ascending order

  static std::shared_ptr<const BoundaryMarks>& of(DistributedVector& x) { return x.marks_; }
  /// For a vector that is no right-hand side with boundary values, whatever it was made from.
  /// Local.
  static void drop(DistributedVector& x) { x.marks_.reset(); }
  /// Collective. Null if there are none, or if they no longer count.
  static const BoundaryMarks* valid_in(const DistributedVector& x);

  /// The marks of a x + b y, but for what they hold. Local.
  static std::shared_ptr<BoundaryMarks> combined(double a, const DistributedVector& x, double b,
                                                 const DistributedVector* y);
  /// Gives them to the vector, once that has its new values. Local.
  static void attach(std::shared_ptr<BoundaryMarks> marks, DistributedVector& x);
};

}  // namespace milpa::detail
