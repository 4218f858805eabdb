#pragma once

#include <functional>
#include <memory>
#include <vector>

#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/matrix/additions.hpp>

// A system A x = b under the constraints x = T y + g. They also read C x = C g, with the C of
// `links.hpp`, for which C T = 0. The system becomes
//     (T^T A T + C^T D C) x = T^T (b - A g) + C^T D C g,
// where D is diagonal. This is as symmetric and as definite as A, and keeps all unknowns. It is
// exact whatever D is, since its two parts act on T x and on C x, which are independent. With
// Dirichlet rows p alone, and the free unknowns f first, it is
//     [ A_ff  0 ] [ x_f ]   [ b_f - A_fp g ]
//     [ 0     D ] [ x_p ] = [ D g          ].
// The operator keeps the columns that it has lost, so that any later load and any g can be "lifted"
// into a right-hand side. `lifting.hpp` does that.
namespace milpa::detail {

/// What an operator has lost to its constraints.
struct Elimination {
  std::shared_ptr<const ConstraintMatrix> constraints;
  std::vector<double> diagonal;  // D, for each constrained entry
  /// Collective. b -= factor A g, with A as it was before. Dirichlet rows of b may get anything.
  std::function<void(double factor, const DistributedVector& g, DistributedVector& b)>
      subtract_product;

  /// That of a multiple of the operator. Local.
  std::shared_ptr<const Elimination> scaled(double factor) const;
  /// That of a sum of two operators; null unless they have the same constraints. Collective.
  std::shared_ptr<const Elimination> plus(double factor, const Elimination& other) const;
};

/// Collective. Changes A as above. Its pattern may grow. `shared` is the part of its diagonal that
/// is a D already, as in a sum.
Elimination eliminate(std::shared_ptr<const ConstraintMatrix> constraints, DraftMatrix& a,
                      const DistributedVector* shared = nullptr);

/// Collective. For the sum A + factor B of two matrices, which have these eliminations, or null.
/// It gets the constraints of both.
std::shared_ptr<const Elimination> eliminate_in_sum(const std::shared_ptr<const Elimination>& a,
                                                    double factor,
                                                    const std::shared_ptr<const Elimination>& b,
                                                    DraftMatrix& sum);

}  // namespace milpa::detail
