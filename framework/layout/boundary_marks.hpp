#pragma once

#include <milpa/framework/vector.hpp>

namespace milpa::detail {

/// The prescribed values g that `impose` and `lift` have put into a right-hand side, and how far each has been lifted
/// (see matrix/elimination.hpp). All of it is linear in the vector, so sums and multiples carry it. It counts only as
/// long as the vector still holds those numbers.
struct BoundaryMarks {
  struct Mark {
    Local entry;
    double holds;    // the entry's value
    double raw;      // the part of that which is g, and not yet D g
    double lifted;   // the part of g whose column has been moved to the other rows
    double waiting;  // the part whose column has not
    bool is_new;     // whether `impose` has set it since the last lift
  };
  std::vector<Mark> marks;  // in ascending order

  static std::shared_ptr<const BoundaryMarks>& of(DistributedVector& x) { return x.marks_; }
  /// For a vector that is no right-hand side with boundary values, whatever it was made from. Local.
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
