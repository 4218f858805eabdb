// Block elimination of the fields, in the order of `field_order.cpp`, gives A = L U with
//     U = [ K  G ]
//         [ 0  S ],    S = C - B K^-1 G,
// for two fields. L has only the eigenvalue 1, so with U for a preconditioner GMRES would end in
// two steps (Murphy, Golub and Wathen, SIAM J. Sci. Comput. 21, 2000; with C, Ipsen, the same
// journal, 23, 2001). Each pivot's inverse is replaced by what `schur_complement.cpp` makes for it.
#include <cmath>

#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/coupled/bordered.hpp>
#include <milpa/solvers/coupled/field_order.hpp>
#include <milpa/solvers/coupled/gauge.hpp>
#include <milpa/solvers/coupled/rebuilt.hpp>
#include <milpa/solvers/field_split.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/schur.hpp>

namespace milpa {
namespace {

using detail::count;
using Steps = std::span<const detail::FieldOrder::Step>;

// Collective. Row weights under which each residual counts by the energy of the error that it
// stands for. A field's equations may have any factor. It is found from the blocks on either side
// of the diagonal, which should be of one size.
DistributedVector fair_weights(const Matrix& a, Steps steps, DistributedVector pivots) {
  DistributedVector& weights = pivots;
  for (Local i = 0; i < weights.size(); ++i)
    weights[i] = std::isnormal(pivots[i]) ? 1 / std::sqrt(std::abs(pivots[i])) : 1;
  if (steps.size() == 1) return weights;

  const auto sizes = coupling_sizes(a, steps, weights);
  std::vector<double> factors(steps.size(), 1.0);
  for (int k = 0; k < count(steps); ++k) {
    double strongest = 0;
    for (int j = 0; j < k; ++j) {
      if (!(sizes[j][k] * sizes[k][j] > strongest)) continue;
      strongest = sizes[j][k] * sizes[k][j];
      factors[k] = factors[j] * std::sqrt(sizes[j][k] / sizes[k][j]);
    }
    for (const Local e : steps[k].group.entries) weights[e] *= factors[k];
  }
  return weights;
}

class BlockElimination final : public Preconditioner {
 public:
  BlockElimination(const AnyOperator& a, const AmgOptions& options)
      : order_(detail::order_fields(a)), diagonal_(a.offers().entries->diagonal()) {
    if (order_.border) {
      groups_.push_back(order_.border->fields);
      parts_.emplace_back([](const DistributedVector& /*r*/, DistributedVector& z) { z.fill(0); });
    }
    for (Steps left = order_.steps; !left.empty();) {
      const bool is_gauged = add_gauge(left, options);
      if (!is_gauged) add_pivot(left[0].group, options);
      left = left.subspan(is_gauged ? 2 : 1);
    }

    const FieldSplit split = FieldSplit::upper(order_.view, parts_, groups_);
    whole_ =
        order_.border ? bordered(order_.view, *order_.border, split) : AnyPreconditioner(split);
    weights_ = std::make_shared<DistributedVector>(
        fair_weights(*a.offers().entries, order_.steps, diagonal_));
    pivots_.clear();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    whole_.apply(r, z);
  }
  bool needs_flexible_method() const override { return whole_.needs_flexible_method(); }
  bool independent_of_partition() const override { return whole_.independent_of_partition(); }

 private:
  void add_pivot(const detail::FieldGroup& group, const AmgOptions& options) {
    const detail::Pivot pivot = eliminate(order_.view, pivots_, group, options);
    group.scatter(pivot.matrix.offers().diagonal(), diagonal_);
    groups_.push_back(group.fields);
    parts_.push_back(pivot.inverse);
    pivots_.push_back(pivot);
  }

  bool add_gauge(Steps left, const AmgOptions& options) {
    if (left.size() < 2 || !left[1].is_constraint) return false;
    const FieldList both{left[0].group.fields[0], left[1].group.fields[0]};
    if (left[0].group.fields.size() + left[1].group.fields.size() > 2) return false;
    const auto gauge = detail::gauge_of(order_.view, both[0], both[1], options);
    if (!gauge) return false;
    left[1].group.scatter(gauge->multiplier_diagonal, diagonal_);
    groups_.push_back(both);
    parts_.push_back(gauge->inverse);
    return true;
  }

  // Those of the first field that has multigrid, which is mostly the dearest.
  void describe(detail::PreconditionerFacts& facts) const override {
    const SolverOptions given = facts.options;
    for (const AnyPreconditioner& part : parts_) {
      if (facts.levels.empty()) facts = detail::KrylovContext::facts_of(part, given);
    }
    facts.options.precond = Precond::schur;
    facts.options.poly_ord = given.poly_ord;
    facts.edition = 4;
    facts.symmetrizer = nullptr;
    facts.dirichlet_rows = nullptr;
    facts.singular = false;
    facts.fair_weights = weights_;
  }

  detail::FieldOrder order_;
  DistributedVector diagonal_;  // of the pivots
  std::vector<detail::Pivot> pivots_;
  FieldSplit::Parts parts_;
  FieldSplit::Groups groups_;
  AnyPreconditioner whole_ = Identity();
  std::shared_ptr<const DistributedVector> weights_;
};

}  // namespace

Schur::Schur(const AnyOperator& a, const AmgOptions& options)
    : AnyPreconditioner(
          detail::Rebuilt(options.make_smoother ? "schur(user)" : "schur", [given = a, options] {
            const AnyOperator op = detail::with_entries(given);
            detail::skip_stored_zeros(detail::entries_for(op, "schur"));
            return AnyPreconditioner(std::make_shared<BlockElimination>(op, options));
          })) {}

}  // namespace milpa
