// y = A x without the entries of A. Each term keeps its coefficients at the quadrature points, and
// is applied cell by cell (Kronbichler and Kormann, Comput. Fluids 63, 2012). Under constraints it
// is the operator T^T A T + C^T D C of `framework/matrix/elimination.hpp`, as a matrix would be.
// The coarser levels are the same form at half the order each. That of order 1 is assembled.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/state_on_space.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/matrix_free/fused_product.hpp>
#include <milpa/assembly/matrix_free/order_transfer.hpp>
#include <milpa/assembly/offers/describe_matrix.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/transfer.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/elimination.hpp>
#include <milpa/framework/memory.hpp>

namespace milpa {

using detail::SpaceConstraints;
using detail::SpaceData;

struct MatrixFree::Data {
  Data(const detail::Integrals& a, const Space& on, const Constraints& conditions)
      : space(on),
        constraints(conditions),
        present(SpaceData::of(on), constraints),
        t(present.matrix()),
        reads(SpaceData::of(on).part()),
        dofs(SpaceData::of(on), any_needs_ghost_cells(a)),
        x(dofs.map()),
        y(dofs.map()),
        diagonal(on.map()),
        fields(offered_fields(SpaceData::of(on))) {}

  void store_terms(const detail::Integrals& a, const DistributedVector* state);
  void constrain_diagonal();
  void schedule_terms();
  const Matrix& assemble();

  template <class T>
  std::shared_ptr<detail::FusedProduct<T>> fused(double scale) const {
    return std::make_shared<detail::FusedProduct<T>>(schedule, dofs.map(), t.get(),
                                                     constrained_diagonal, scale);
  }
  template <class T>
  static detail::LevelKernels<T> kernels(const std::shared_ptr<Data>& d, double scale);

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
  SpaceConstraints present;  // as they were when it was made
  std::shared_ptr<const detail::ConstraintMatrix> t;
  detail::FunctionReads reads;
  detail::DofMap dofs;
  DistributedVector x, y, diagonal;
  std::vector<double> constrained_diagonal;  // D
  std::vector<FieldOffers> fields;
  std::vector<std::shared_ptr<const std::vector<detail::Patch>>> patches;
  std::vector<std::unique_ptr<detail::StoredTerm>> terms;
  // If all terms are factored, and the constraints have no relays.
  std::shared_ptr<const detail::Schedule> schedule;
  std::shared_ptr<detail::FusedProduct<double>> product;
  bool has_general_terms = false;
  bool is_symmetric = false;  // it is known to be
  std::optional<double> norm_inf;
  std::optional<Matrix> matrix;  // once it has been asked for

  // The next level.
  std::optional<Space> coarse_space;
  std::shared_ptr<const detail::Kinds> kinds, coarse_kinds;
  std::optional<RectangularMatrix> interpolation;
  std::optional<Matrix> assembled;
  std::optional<MatrixFree> next;
};

void MatrixFree::Data::store_terms(const detail::Integrals& a, const DistributedVector* state) {
  if (std::ranges::any_of(a, [](const detail::Integral& term) { return term.domain.lumped; }))
    detail::fail("an operator without a matrix takes no lumped term");
  if (!dofs.space().on_facets.empty())
    detail::fail("an operator without a matrix takes no mixed space with fields on facets");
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
      if (!patch.point && detail::FactoredTerm::takes(dofs, *term)) {
        terms.push_back(
            std::make_unique<detail::FactoredTerm>(dofs, term, detail::count(patch.cells)));
      } else {
        terms.push_back(general_term(dofs, term));
        has_general_terms = true;
      }
      return
          [&, &last = *terms.back()](std::span<const Local> cells) { last.store(cells, y, sink); };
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

void MatrixFree::Data::schedule_terms() {
  if (space.map().comm().any(has_general_terms) || (t && t->links() && t->links()->depth() > 1))
    return;
  std::vector<const detail::FactoredTerm*> factored;
  for (const auto& term : terms) factored.push_back(static_cast<detail::FactoredTerm*>(term.get()));
  is_symmetric =
      !space.map().comm().any(!std::ranges::all_of(factored, &detail::FactoredTerm::is_symmetric));
  schedule = std::make_shared<detail::Schedule>(std::move(factored), dofs.map());
}

const Matrix& MatrixFree::Data::assemble() {
  if (matrix) return *matrix;
  const SpaceData& on = SpaceData::of(space);
  // Neighbours share about a quarter of a cell's entries, and an entry is stored twice for a while.
  constexpr double bytes_of_an_entry = 15;
  double entries = 0;
  for (int b = 0; b < detail::count(on.part().cells); ++b)
    entries += std::pow(on.dofs.width(b) * on.components, 2) * on.part().cells[b].size();
  require_memory(on.mesh.comm(), bytes_of_an_entry * entries, "the matrix of this operator");

  const auto list = [this](const detail::ElementSink& add) {
    for (const auto& term : terms) term->add_entries(add);
  };
  return matrix.emplace(constrained_matrix(on, present, sum_elements(dofs, list)));
}

template <class T>
detail::LevelKernels<T> MatrixFree::Data::kernels(const std::shared_ptr<Data>& d, double scale) {
  detail::LevelKernels<T> made{detail::stored_size(d->dofs.map())};
  if (d->schedule) {
    made.multiply = [d, product = d->fused<T>(scale)](T* x, const auto& finish) {
      product->multiply(x, finish);
    };
  }
  const SpaceData& fine = SpaceData::of(d->space);
  if (!d->coarse_space || fine.is_mapped()) return made;

  const auto transfer = std::make_shared<detail::OrderTransfer<T>>(
      SpaceData::of(*d->coarse_space), *d->coarse_kinds, fine, *d->kinds);
  made.coarse_stored = detail::stored_size(d->coarse_space->map());
  made.restrict_to = [d, transfer](T* r, T* coarse) { transfer->restrict_to(r, coarse); };
  made.add_interpolated = [transfer](T* coarse, T* x) { transfer->add_interpolated(coarse, x); };
  return made;
}

MatrixFree::MatrixFree(const detail::Integrals& a, const Space& space,
                       const Constraints& constraints, const DistributedVector* state,
                       bool with_levels)
    : CoarsenableOperator(space.map()), data_(std::make_shared<Data>(a, space, constraints)) {
  data_->store_terms(a, state);
  if (data_->t) data_->constrain_diagonal();
  data_->schedule_terms();
  // The levels of a saddle point would be of no use.
  const std::span diagonal(data_->diagonal.data(), map().size());
  const auto is_positive = [](double entry) { return entry > 0; };
  const bool is_saddle =
      !data_->fields.empty() && map().comm().any(!std::ranges::all_of(diagonal, is_positive));
  if (with_levels && !is_saddle) add_coarser(a, state);
}

void MatrixFree::add_coarser(const detail::Integrals& a, const DistributedVector* state) {
  Data& d = *data_;
  const SpaceData& fine = SpaceData::of(d.space);
  const std::optional<Space>& space = d.coarse_space = coarser_space(fine);
  if (!space) return;
  const SpaceData& coarse = SpaceData::of(*space);
  Constraints kept = d.constraints;
  std::erase_if(kept,
                [](const Dirichlet& c) { return c.relation && !c.relation->holds_at_any_order(); });
  const SpaceConstraints on_coarse(coarse, kept);
  d.kinds = std::make_shared<detail::Kinds>(d.present.kinds(fine.map()));
  d.coarse_kinds = std::make_shared<detail::Kinds>(on_coarse.kinds(coarse.map()));
  d.interpolation = detail::interpolation_matrix(*space, d.coarse_kinds, d.space, d.kinds);

  std::optional<DistributedVector> coarse_state;
  if (state != nullptr) coarse_state.emplace(detail::interpolated(d.space, *state, *space));
  const DistributedVector* there = coarse_state ? &*coarse_state : nullptr;
  if (std::ranges::any_of(coarse.parts(), [](const SpaceData* f) { return f->order > 1; })) {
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
  if (d.schedule) {
    if (!d.product) d.product = d.fused<double>(1);
    return d.product->multiply(d.x.data(), [&y](Local begin, Local end, const double* piece) {
      std::copy(piece, piece + (end - begin), y.data() + begin);
    });
  }

  if (d.t) d.t->distribute(d.x);
  d.multiply();
  if (d.t) {
    d.t->condense(d.y);
    d.t->add_penalty(d.constrained_diagonal, x, d.y);
  }
  std::copy_n(d.y.data(), y.size(), y.data());
}

// Under symmetry, one product gives a whole row. It takes that of the largest diagonal entry.
double MatrixFree::norm_inf() const {
  Data& d = *data_;
  if (d.norm_inf) return *d.norm_inf;
  if (!d.is_symmetric) return d.norm_inf.emplace(DistributedOperator::norm_inf());

  const Communicator& comm = map().comm();
  DistributedVector x = d.diagonal;
  for (const Local entry : d.t ? d.t->entries() : std::span<const Local>{}) x[entry] = 0;
  const double largest = detail::largest_magnitude(comm, x.data(), x.size());
  std::pair<Index, Local> first{std::numeric_limits<Index>::max(), -1};
  for (Local i = 0; i < x.size(); ++i) {
    if (std::abs(x[i]) == largest) first = std::min(first, {map().global_entry(i), i});
  }
  x.fill(0);
  if (comm.min(first.first) == first.first && first.second >= 0) x[first.second] = 1;

  const DistributedVector row = *this * x;
  const auto [sum] = detail::Summation(comm, true).over(row.size(), [v = row.data()](Local i) {
    return std::array{std::abs(v[i])};
  });
  return d.norm_inf.emplace(
      std::max(sum, detail::largest_magnitude(comm, d.diagonal.data(), x.size())));
}

Offers MatrixFree::offers() const {
  Offers offers = CoarsenableOperator::offers();
  offers.fields = data_->fields;
  offers.assembled = [d = data_]() -> const Matrix& { return d->assemble(); };
  detail::OfferedKernels kernels{this, [d = data_] { return Data::kernels<double>(d, 1); }};
  kernels.is_symmetric = data_->is_symmetric;
  if (data_->schedule)
    kernels.in_single = [d = data_](double scale) { return Data::kernels<float>(d, scale); };
  offers.kernels = std::make_shared<detail::OfferedKernels>(std::move(kernels));
  if (!data_->t) return offers;
  const auto subtract_product = [d = data_](double factor, const DistributedVector& g,
                                            DistributedVector& b) {
    if (detail::largest_magnitude(g.map().comm(), g.data(), g.size()) == 0) return;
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
