// The Schur complement S = C - B K^-1 G of the matrix
//     [ K  G ]
//     [ B  C ]
// is dense. It is replaced by sparse matrices T(W) = -B W G, with a diagonal W in place of K^-1.
// Let D be the diagonal of K.
//
// If K is like a mass matrix, as in Darcy flow, then S is about C + T(D^-1).
//
// Otherwise K^-1 acts like D^-1 only on rough vectors. There the second term of S is about
//     a = diag T(D^-1),
// which for Stokes flow is the pressure's mass matrix over the viscosity. On smooth vectors K^-1
// acts like V = diag(K^-1 d / d), the response to a uniform load. That takes over in a long
// channel, a short time step or a porous medium. As in Cahouet and Chabard's preconditioner (Int.
// J. Numer. Methods Fluids 8, 1988) the inverses add up, and Woodbury's formula brings in C:
//     S^-1 = R + R a Z a R,    R = (C + a)^-1,    Z = (C + T(V))^-1.
//
// Convection, the skew part N of K, nearly commutes with the gradient (Elman, Howle, Shadid,
// Shuttleworth and Tuminaro, SIAM J. Sci. Comput. 27, 2006). So Z gains the term
//     -Z B V N V G Z.
#include <algorithm>
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/coupled/pivot.hpp>
#include <milpa/solvers/coupled/rebuilt.hpp>
#include <milpa/solvers/coupled/sparse_sum.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>
#include <milpa/solvers/schur_complement.hpp>

namespace milpa {
namespace detail {
namespace {

// K^-1 is at least this times D^-1, on all but the roughest vectors.
constexpr double least_response = 0.5;
// If a uniform load moves more of the unknowns backwards than this, constants are not smooth.
constexpr double backward_share = 0.1;

void multiply_entries(DistributedVector& x, const DistributedVector& factors) {
  for (Local i = 0; i < x.size(); ++i) x[i] *= factors[i];
}

// Collective. -factor / D.
DistributedVector minus_inverse_diagonal(const Matrix& k, double factor) {
  DistributedVector weights = k.diagonal();
  for (Local i = 0; i < weights.size(); ++i)
    weights[i] = weights[i] != 0 ? -factor / weights[i] : 0;
  return weights;
}

// Collective. -V. Where constants are not smooth, as for a field on facets, it is D^-1 over the
// least eigenvalue of D^-1 K, which inverse iteration finds.
DistributedVector minus_smooth_response(const Pivot& pivot) {
  const Matrix& k = pivot.matrix;
  const DistributedVector diagonal = k.diagonal();
  DistributedVector v = pivot.inverse * diagonal;
  const Index backwards =
      std::count_if(v.data(), v.data() + v.size(), [](double x) { return x < 0; });
  const auto unknowns = static_cast<double>(k.map().global_size());

  if (static_cast<double>(k.map().comm().sum(backwards)) > backward_share * unknowns) {
    multiply_entries(v, diagonal);
    v = pivot.inverse * v;
    DistributedVector load = v;
    multiply_entries(load, diagonal);
    v.fill(std::abs(dot(v, load) / dot(v, k * v)));
  }

  for (Local i = 0; i < v.size(); ++i) v[i] = v[i] > least_response ? v[i] : least_response;
  multiply_entries(v, minus_inverse_diagonal(k, 1));
  return v;
}

// What the elimination of one earlier pivot adds.
struct Term {
  const Pivot* pivot;
  RectangularMatrix b, g;
  DistributedVector weights, rough;  // -D^-1 or its multiple, and the diagonal of the term
};

// Collective. The sum of a diagonal, without the Dirichlet rows, which no term reaches.
double trace_within(const DistributedVector& diagonal, const DistributedVector& reach) {
  double sum = 0;
  for (Local i = 0; i < diagonal.size(); ++i) sum += reach[i] != 0 ? diagonal[i] : 0;
  return diagonal.map().comm().sum(sum);
}

// Collective. A term is left out if its sign opposes what is there, as in a definite matrix, whose
// diagonal blocks do well by themselves. So is that of a smaller field, unless C needs it.
std::vector<Term> terms_for(const Matrix& a, std::span<const Pivot> earlier,
                            const FieldGroup& group, DistributedVector diagonal) {
  const bool has_zeros =
      a.map().comm().any(std::count(diagonal.data(), diagonal.data() + diagonal.size(), 0.0) > 0);
  std::vector<Term> terms;
  for (const Pivot& pivot : earlier) {
    const bool is_smaller = pivot.group.map.global_size() < group.map.global_size();
    if (is_smaller && pivot.mass_factor == 0 && !has_zeros) continue;

    const RectangularMatrix b = coupling_block(a, group, pivot.group);
    const RectangularMatrix g = coupling_block(a, pivot.group, group);
    const DistributedVector weights =
        minus_inverse_diagonal(pivot.matrix, pivot.mass_factor > 0 ? pivot.mass_factor : 1);
    const DistributedVector rough = diagonal_of_product(b, weights, g);
    const double trace = trace_within(rough, rough);
    if (trace == 0 || trace_within(diagonal, rough) / trace < 0) continue;
    diagonal += rough;
    terms.push_back({&pivot, b, g, weights, rough});
  }
  return terms;
}

// Collective. -V N V, on the pattern of K.
Matrix weighted_skew_part(const Matrix& k, const DistributedVector& v) {
  const Halo& halo = *Layout::of(k.map()).halo;
  BlockCsr rows = local_rows(k);
  KeyedColumns columns(halo);
  fetch_rows(halo, rows, columns);
  const BlockCsr mirror = transposed(rows, columns.size());
  rows.keep_rows(halo.owned());

  DistributedVector weights(k.map());
  (weights = v).update_externals();
  const int size = rows.height;
  std::vector<Index> place(columns.size(), -1);
  for (Local i = 0; i < rows.rows(); ++i) {
    for (Index m = mirror.starts[i]; m < mirror.starts[i + 1]; ++m) place[mirror.columns[m]] = m;
    for (Index n = rows.starts[i]; n < rows.starts[i + 1]; ++n) {
      const Local j = rows.columns[n];
      for (int e = 0; e < size * size; ++e) {
        const double back = place[j] >= mirror.starts[i] ? mirror.block(place[j])[e] : 0;
        double& entry = rows.block(n)[e];
        entry = weights[i * size + e / size] * (back - entry) / 2 * weights[j * size + e % size];
      }
    }
  }
  return MatrixData::make(k.map(), rows, rows.values.data());
}

// Collective. The sum, which is on the same unknowns as C, and so offers what C does.
Matrix like(const Matrix& c, const SparseSum& sum) {
  Matrix matrix = sum.matrix(regular_shift(c.map()));
  matrix.set_offers(c.offers());
  return matrix;
}

// R + R a Z a R.
class RoughAndSmooth final : public Preconditioner {
 public:
  RoughAndSmooth(const AnyPreconditioner& rough, DistributedVector a,
                 const AnyPreconditioner& smooth, std::vector<AnyOperator> convection)
      : rough_(rough), smooth_(smooth), a_(std::move(a)), convection_(std::move(convection)) {}

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    rough_.apply(r, z);
    DistributedVector load = z;
    multiply_entries(load, a_);
    DistributedVector response = smooth_ * load;
    if (!convection_.empty()) {
      for (const AnyOperator& term : convection_) load += term * response;
      smooth_.apply(load, response);
    }
    multiply_entries(response, a_);
    z += rough_ * response;
  }

  std::string name() const override { return "complement"; }
  bool independent_of_partition() const override {
    return rough_.independent_of_partition() && smooth_.independent_of_partition();
  }

 private:
  AnyPreconditioner rough_, smooth_;
  DistributedVector a_;
  std::vector<AnyOperator> convection_;
};

}  // namespace

Pivot eliminate(const AnyOperator& a, std::span<const Pivot> earlier, const FieldGroup& group,
                const AmgOptions& options) {
  const AnyOperator block = block_of_entries(a, group, group);
  const Matrix& c = block;
  const std::vector<Term> terms = terms_for(*a.offers().entries, earlier, group, c.diagonal());
  const bool is_singular = annihilates(c, std::array{DistributedVector(c.map(), 1)});
  if (terms.empty() && !is_singular) return invert(group, block, options);

  SparseSum rough(group.map);
  rough.add(c);
  for (const Term& term : terms) {
    if (term.pivot->mass_factor > 0) rough.add_product(term.b, term.weights, term.g);
  }

  SparseSum smooth = rough;
  DistributedVector diagonal(group.map);
  std::vector<AnyOperator> convection;
  for (const Term& term : terms) {
    if (term.pivot->mass_factor > 0) continue;
    diagonal += term.rough;
    const DistributedVector response = minus_smooth_response(*term.pivot);
    smooth.add_product(term.b, response, term.g);
    if (balance_of(term.pivot->matrix).symmetric) continue;
    const AnyOperator skew = weighted_skew_part(term.pivot->matrix, response);
    convection.push_back(AnyOperator(term.b) * skew * AnyOperator(term.g));
  }
  rough.add_diagonal(diagonal);

  const AmgOptions plain{.reproducible = options.reproducible};
  Pivot pivot = invert(group, like(c, rough), terms.empty() ? options : plain);
  if (norm(diagonal) == 0) return pivot;
  const AnyPreconditioner for_smooth = invert(group, like(c, smooth), plain).inverse;
  pivot.inverse = RoughAndSmooth(pivot.inverse, diagonal, for_smooth, std::move(convection));
  return pivot;
}

namespace {

// Collective.
AnyPreconditioner complement_of(const AnyOperator& a, int field,
                                const std::optional<AnyPreconditioner>& for_others) {
  entries_for(a, "a Schur complement");
  const FieldGroup own(a, field);
  std::vector<int> list;
  for (int f = 0; f < count(fields_of(a)); ++f) {
    if (f != field) list.push_back(f);
  }
  const FieldGroup others(a, list);
  const AnyOperator k = block_of_entries(a, others, others);
  const Pivot first =
      for_others ? Pivot{others, k, *for_others, mass_factor_of(k)} : invert(others, k, {});
  const bool reproducible = for_others && for_others->independent_of_partition();
  return eliminate(a, {&first, 1}, own, {.reproducible = reproducible}).inverse;
}

}  // namespace
}  // namespace detail

SchurComplement::SchurComplement(const AnyOperator& a, int field, const AnyPreconditioner& others)
    : AnyPreconditioner(detail::Rebuilt("complement", [=] {
        return detail::complement_of(detail::with_entries(a), field, others);
      })) {}

SchurComplement::SchurComplement(const AnyOperator& a, int field)
    : AnyPreconditioner(detail::Rebuilt("complement", [=] {
        return detail::complement_of(detail::with_entries(a), field, {});
      })) {}

}  // namespace milpa
