// y = A x without the entries of A. Each term keeps its coefficients at the quadrature points, and
// is applied cell by cell (Kronbichler and Kormann, Comput. Fluids 63, 2012). Under constraints it
// is the operator T^T A T + C^T D C of `framework/matrix/elimination.hpp`, as a matrix would be.
// The coarser levels are the same form at half the order each. That of order 1 is assembled.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/state_on_space.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/matrix_free/stored_term.hpp>
#include <milpa/assembly/offers/describe_matrix.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/transfer.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/elimination.hpp>

namespace milpa {

using detail::SpaceConstraints;
using detail::SpaceData;

struct MatrixFree::Data {
  Data(const detail::Integrals& a, const Space& on, const Constraints& conditions)
      : space(on),
        constraints(conditions),
        t(SpaceConstraints(SpaceData::of(on), conditions).matrix()),
        reads(SpaceData::of(on).part()),
        dofs(SpaceData::of(on), any_needs_ghost_cells(a)),
        x(dofs.map()),
        y(dofs.map()),
        diagonal(on.map()),
        fields(offered_fields(SpaceData::of(on))) {}

  void store_terms(const detail::Integrals& a, const DistributedVector* state);
  void constrain_diagonal();

  // y = A x, with no conditions.
  void multiply() {
    x.update_externals();
    y.fill(0);
    detail::VectorSink sink(dofs, y);
    for (const auto& term : terms) term->multiply(x.data(), y.data(), sink);
    sink.finish();
  }

  Space space;
  Constraints constraints;
  std::shared_ptr<const detail::ConstraintMatrix> t;
  detail::FunctionReads reads;
  detail::DofMap dofs;
  DistributedVector x, y, diagonal;
  std::vector<double> constrained_diagonal;  // D
  std::vector<FieldOffers> fields;
  std::vector<std::shared_ptr<const std::vector<detail::Patch>>> patches;
  std::vector<std::unique_ptr<detail::StoredTerm>> terms;
  std::optional<RectangularMatrix> interpolation;
  std::optional<Matrix> assembled;
  std::optional<MatrixFree> next;
};

void MatrixFree::Data::store_terms(const detail::Integrals& a, const DistributedVector* state) {
  const detail::StateOnSpace at(dofs, state, true);
  detail::VectorSink sink(dofs, y);
  for (const detail::Integral& integral : a) {
    if (!at.takes_into_matrix(integral)) continue;
    patches.push_back(
        patches_of(reads.mesh(), integral.domain, detail::Visit::held, &dofs.space()));
    for_batches(*patches.back(), reads, [&](const detail::Patch& patch) -> detail::BatchWork {
      const detail::TermOnSpace on_space{dofs, integral, at.values(), reads};
      const auto term =
          std::make_shared<detail::TermCoefficients>(on_space, patch, at.field_sizes());
      if (term->vanishes()) return {};
      auto stored = factored_term(dofs, term);
      terms.push_back(stored ? std::move(stored) : general_term(dofs, term));
      return [&, &last = *terms.back()](std::span<const Local> cells) { last.store(cells, sink); };
    });
  }
  sink.finish();
  diagonal = y;
}

// D is chosen as for a matrix. The diagonal of C^T D C is D, and the squares of W's weights times
// D.
void MatrixFree::Data::constrain_diagonal() {
  DistributedVector d(space.map());
  for (Local row = 0; row < detail::count(t->entries()); ++row) {
    const Local entry = t->entries()[row];
    d[entry] = diagonal[entry] != 0 ? diagonal[entry] : 1;
    if (t->links()) d[entry] *= t->links()->share(row);
    constrained_diagonal.push_back(d[entry]);
  }
  t->condense(diagonal, true);
  diagonal += d;
  if (t->links()) t->links()->add_transposed(1, d, diagonal, true);
}

MatrixFree::MatrixFree(const detail::Integrals& a, const Space& space,
                       const Constraints& constraints, const DistributedVector* state,
                       bool with_levels)
    : CoarsenableOperator(space.map()), data_(std::make_shared<Data>(a, space, constraints)) {
  data_->store_terms(a, state);
  if (data_->t) data_->constrain_diagonal();
  if (with_levels) add_coarser(a, state);
}

void MatrixFree::add_coarser(const detail::Integrals& a, const DistributedVector* state) {
  Data& d = *data_;
  const SpaceData& fine = SpaceData::of(d.space);
  const std::optional<Space> space = coarser_space(fine);
  if (!space) return;
  const SpaceData& coarse = SpaceData::of(*space);
  const SpaceConstraints on_fine(fine, d.constraints);
  Constraints kept = d.constraints;
  std::erase_if(kept,
                [](const Dirichlet& c) { return c.relation && !c.relation->holds_at_any_order(); });
  const SpaceConstraints on_coarse(coarse, kept);
  d.interpolation =
      interpolation_matrix(coarse, on_coarse.kinds(coarse.map()), fine, on_fine.kinds(fine.map()));

  std::optional<DistributedVector> coarse_state;
  if (state != nullptr) coarse_state.emplace(detail::interpolated(d.space, *state, *space));
  const DistributedVector* there = coarse_state ? &*coarse_state : nullptr;
  if (coarse.order > 1) {
    inherit_null_space(d.next.emplace(MatrixFree(a, *space, kept, there, true)));
  } else {
    inherit_null_space(d.assembled.emplace(
        constrained_matrix(coarse, on_coarse, integrate_matrix(coarse, a, d.reads, there))));
  }
}

// What the coarse level leaves free, this one may too.
void MatrixFree::inherit_null_space(const DistributedOperator& coarse) {
  constexpr double rounding = 1e-11;
  std::vector<DistributedVector> free;
  for (const DistributedVector& motion : coarse.null_space()) {
    DistributedVector v = *data_->interpolation * motion;
    DistributedVector size = v;
    for (Local i = 0; i < size.size(); ++i) size[i] *= data_->diagonal[i];
    if (norm(*this * v) <= rounding * norm(size)) free.push_back(std::move(v));
  }
  set_null_space(std::move(free));
}

MatrixFree::MatrixFree(MatrixFree&& other) noexcept = default;
MatrixFree::~MatrixFree() = default;

void MatrixFree::apply(const DistributedVector& x, DistributedVector& y) const {
  detail::require_same_layout(map(), x.map(), "the operator and x");
  detail::require_same_layout(map(), y.map(), "the operator and y");
  Data& d = *data_;
  d.x = x;
  if (d.t) d.t->distribute(d.x);
  d.multiply();
  if (d.t) {
    d.t->condense(d.y);
    d.t->add_penalty(d.constrained_diagonal, x, d.y);
  }
  std::copy_n(d.y.data(), y.size(), y.data());
}

Offers MatrixFree::offers() const {
  Offers offers = CoarsenableOperator::offers();
  offers.fields = data_->fields;
  if (!data_->t) return offers;
  const auto subtract_product = [d = data_](double factor, const DistributedVector& g,
                                            DistributedVector& b) {
    d->x = g;
    d->multiply();
    for (Local i = 0; i < b.size(); ++i) b[i] -= factor * d->y[i];
  };
  offers.elimination = std::make_shared<detail::Elimination>(
      detail::Elimination{data_->t, data_->constrained_diagonal, subtract_product});
  return offers;
}

DistributedVector MatrixFree::diagonal() const { return data_->diagonal; }

MatrixFree::Coarser MatrixFree::coarser() const {
  const Data& d = *data_;
  return {d.interpolation ? &*d.interpolation : nullptr, d.assembled ? &*d.assembled : nullptr,
          d.next ? &*d.next : nullptr};
}

DistributedVector MatrixFree::lifted(DistributedVector load) const {
  detail::require_same_layout(map(), load.map(), "the operator and the load");
  const SpaceConstraints present(SpaceData::of(data_->space), data_->constraints);
  if (!present.fits(*this))
    detail::fail(
        "the Dirichlet conditions now hold on other unknowns than when the operator was made");
  present.lift(*this, load);
  return load;
}

}  // namespace milpa
