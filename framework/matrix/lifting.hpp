#pragma once

#include <optional>
#include <span>

#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/matrix/elimination.hpp>
#include <milpa/framework/operator.hpp>

// The one way to make the right-hand side of `elimination.hpp`, in two steps. `impose` puts g into
// a load, and marks it. `lift` then moves it across, with the operator's lost columns. A solver
// takes the second step itself, if it is still to be taken. All are collective.
namespace milpa::detail {

/// x = T x + g, with a mark on each constrained entry.
void impose(const ConstraintMatrix& t, std::span<const double> g, DistributedVector& x);

/// r = T^T r, which drops the marks of the constrained entries.
void impose_zero(const ConstraintMatrix& t, DistributedVector& r);

/// Lifts what `impose` has put into b. The operator must offer an elimination.
void lift_marked(const DistributedOperator& a, DistributedVector& b);

/// If b has values that are yet to be lifted for A: b, lifted.
std::optional<DistributedVector> lifted_if_marked(const DistributedOperator& a,
                                                  const DistributedVector& b);

}  // namespace milpa::detail
