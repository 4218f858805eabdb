// The dual-weighted residual (Becker and Rannacher, Acta Numerica 10, 2001). Let u solve F(u) = 0
// in its own space. In a richer one, let w be u with that space's boundary values, and z solve the
// adjoint equations F'(w)^T z = j. One step of Newton's method would change the goal j . u by
//     j . (w - u) - z . F(w).
// The interpolant I z in u's space has I z . F(u) = 0, so that is the sum of
//     eta_i = -(z - I z)_i F_i(u) - z_i (F(w) - F(u))_i + j_i (w - u)_i.
// Each of these is as small as the error near unknown i, so the form need not be integrated by
// parts (Braack and Ern, Multiscale Model. Simul. 1, 2003). The cells at an unknown share its part.
#include <milpa/assembly/adaptivity.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {
namespace {

// Collective.
Function roots_in_cells(const SpaceData& space, DistributedVector parts) {
  const int n = space.components;
  const auto for_entries = [&](const auto& visit) {
    for (int b = 0; b < count(space.part().cells); ++b) {
      for (Local cell = 0; cell < space.part().cells[b].size(); ++cell) {
        for (const Local node : space.dofs.of(b, cell)) {
          for (int c = 0; c < n; ++c) visit(b, cell, node * n + c);
        }
      }
    }
  };
  std::vector<int> cells_at(stored_size(space.map()), 0);
  for_entries([&](int /*block*/, Local /*cell*/, Local i) { ++cells_at[i]; });
  for (Local i = 0; i < parts.size(); ++i) parts[i] /= std::max(cells_at[i], 1);
  for (const Local i : space.global_entries()) parts[i] = 0;
  parts.update_externals();

  const FunctionSpace constants(space.mesh, Discontinuous{0});
  DistributedVector sums(constants.map());
  for_entries([&](int block, Local cell, Local i) {
    const Local own = SpaceData::of(constants).dofs.of(block, cell)[0];
    if (own < sums.size()) sums[own] += parts[i];
  });
  for (Local i = 0; i < sums.size(); ++i) sums[i] = std::abs(sums[i]);
  return roots_of(constants, sums);
}

void require_richer(const SpaceData& own, const SpaceData& richer) {
  const auto holds = [](const SpaceData* field, const SpaceData* other) {
    return field->define == other->define && field->is_vector == other->is_vector &&
           &field->part() == &other->part() && field->order <= other->order;
  };
  if (!std::ranges::equal(own.parts(), richer.parts(), holds) ||
      richer.map().global_size() <= own.map().global_size())
    fail("an estimate for a goal needs the space of u, {}, at a higher order and on the same mesh",
         own.in_words());
}

}  // namespace

GoalEstimate estimate_goal(const Function& u, const Space& richer, NonlinearOperator& equations,
                           const DistributedVector& goal, const AdjointSolve& solve) {
  require_richer(SpaceData::of(u.space()), SpaceData::of(richer));
  require_same_layout(richer.map(), goal.map(), "the richer space and the goal");
  const DistributedVector x = interpolated(u.space(), u.vector(), richer);
  DistributedVector w = x;
  equations.prepare(w);
  const DistributedVector at_x = equations.residual(x);
  const DistributedVector at_w = equations.residual(w);
  const DistributedVector z = solve(equations.jacobian(w), goal);
  const DistributedVector smooth =
      interpolated(u.space(), interpolated(richer, z, u.space()), richer);

  DistributedVector parts(richer.map());
  for (Local i = 0; i < parts.size(); ++i)
    parts[i] = (smooth[i] - z[i]) * at_x[i] + z[i] * (at_x[i] - at_w[i]) + goal[i] * (w[i] - x[i]);
  return {dot(goal, x), dot(goal, w - x) - dot(z, at_w),
          roots_in_cells(SpaceData::of(richer), std::move(parts))};
}

}  // namespace milpa::detail
