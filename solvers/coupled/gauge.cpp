// A multiplier that holds the divergence of an edge field, as the Coulomb gauge does:
//     [ K  G ] [u]   [f]
//     [ B  0 ] [p] = [h].
// The curl-curl matrix K may vanish on the gradients Z, so it is no pivot. But L = B Z is a
// Laplacian, Z^T G is a multiple of it, and Helmholtz's decomposition solves the system in three
// steps (Hiptmair, Acta Numerica 11, 2002):
//     p = (Z^T G)^-1 Z^T f,    u = K^+ (f - G p),    u += Z L^-1 (h - B u).
// K^+ is the auxiliary space cycle without the gradients. If K has a mass term, the first step is
// taken again for the new residual.
#include <algorithm>
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/matrix/rectangular_data.hpp>
#include <milpa/solvers/coupled/gauge.hpp>
#include <milpa/solvers/coupled/sparse_sum.hpp>

namespace milpa::detail {
namespace {

// An edge field offers its gradients, and then at least two components of a vector.
constexpr int least_spaces_of_edges = 3;
// Against its row's product with a random vector, a Laplacian's diagonal is no smaller than this.
constexpr double least_laplacian = 1e-3;
// Against the norm of K, a smaller mass term is rounding.
constexpr double least_mass = 1e-12;

// 1 in each row that has more than a diagonal entry, and 0 in a Dirichlet row.
DistributedVector free_rows(const Matrix& a, const FieldGroup& group) {
  DistributedVector mask = group.part_of(row_sums(a));
  const DistributedVector diagonal = group.part_of(a.diagonal());
  for (Local i = 0; i < mask.size(); ++i) mask[i] = mask[i] > std::abs(diagonal[i]) ? 1 : 0;
  return mask;
}

// Collective. Z, between the free unknowns. Nothing if its columns are not the multiplier's
// indices.
std::optional<RectangularMatrix> gradients(const Matrix& a, const Subspace& space,
                                           const FieldGroup& u, const FieldGroup& p) {
  const DistributedVector is_free = free_rows(a, u);
  GlobalRows rows;
  for (Local i = 0; i < is_free.size(); ++i) {
    rows.add_row(u.map.global_entry(i));
    for (Index k = space.starts[i]; k < space.starts[i + 1] && is_free[i] != 0; ++k)
      rows.add(space.columns[k], space.weights[k]);
  }

  try {
    RectangularData z = RectangularData::of(RectangularMatrix(u.map, p.map, rows));
    (z.wide = free_rows(a, p)).update_externals();
    for (Index k = 0; k < z.rows.starts.back(); ++k) z.rows.values[k] *= z.wide[z.rows.columns[k]];
    return RectangularData::make(std::move(z));
  } catch (const InputError&) {
    return std::nullopt;
  }
}

// Collective. K, which offers the spaces that follow the gradients of order 1.
Matrix without_gradients(const AnyOperator& a, const FieldGroup& u) {
  Matrix k = diagonal_block(a, u);
  const CoarseSpaces spaces = k.offers().coarse_spaces;
  const std::vector<Subspace>& all = spaces.auxiliary();
  const auto lowest = std::ranges::find(all, false, &Subspace::is_smoothed_only);
  const auto rest =
      std::make_shared<std::vector<Subspace>>(lowest + (lowest != all.end() ? 1 : 0), all.end());
  k.set_offers({.coarse_spaces = {.auxiliary = [rest]() -> const auto& { return *rest; }}});
  return k;
}

// A group's entries, as they lie in a vector of a larger group.
FieldGroup within(const FieldGroup& both, FieldGroup one) {
  for (Local& entry : one.entries)
    entry =
        static_cast<Local>(std::ranges::lower_bound(both.entries, entry) - both.entries.begin());
  return one;
}

class Decomposition final : public Preconditioner {
 public:
  Decomposition(const AnyOperator& a, const FieldGroup& u, const FieldGroup& p, RectangularMatrix z,
                RectangularMatrix b, const AmgOptions& options)
      : u_(within({a, {u.fields[0], p.fields[0]}}, u)),
        p_(within({a, {u.fields[0], p.fields[0]}}, p)),
        is_free_(free_rows(*a.offers().entries, p)),
        z_(std::move(z)),
        b_(std::move(b)),
        g_(coupling_block(*a.offers().entries, u, p)),
        k_(without_gradients(a, u)),
        for_k_(Amg(k_, options)),
        for_l_(Amg(laplacian(diagonal_block(a, p)))) {
    const DistributedVector potential(p.map, noise);
    const DistributedVector gradient = z_ * potential;
    has_mass_ = norm(k_ * gradient) > least_mass * k_.norm_inf() * norm(gradient);
    ratio_ = dot(potential, b_ * gradient) / dot(gradient, g_ * potential);
  }

  void apply(const DistributedVector& r, DistributedVector& x) const override {
    DistributedVector f = u_.part_of(r);
    const DistributedVector h = p_.part_of(r);
    DistributedVector load = divergence(f);
    for (Local i = 0; i < load.size(); ++i) load[i] = is_free_[i] != 0 ? load[i] : h[i];

    DistributedVector p = for_l_ * load;
    f -= g_ * p;
    DistributedVector u = for_k_ * f;
    u += z_ * (for_l_ * (h - b_ * u));
    if (has_mass_) p += for_l_ * divergence(f - k_ * u);

    u_.scatter(u, x);
    p_.scatter(p, x);
  }

  std::string name() const override { return "gauge"; }

  DistributedVector multiplier_diagonal() const {
    DistributedVector weights = k_.offers().diagonal();
    for (Local i = 0; i < weights.size(); ++i) weights[i] = 1 / weights[i];
    return diagonal_of_product(b_, weights, g_);
  }

 private:
  // C has the multiplier's Dirichlet rows.
  Matrix laplacian(const Matrix& c) const {
    SparseSum sum(c.map());
    sum.add(c);
    sum.add_product(b_, DistributedVector(u_.map, 1), z_);
    Matrix l = sum.matrix(regular_shift(c.map()));
    l.set_offers(c.offers());
    return l;
  }

  // Z^T f, on the scale of L.
  DistributedVector divergence(const DistributedVector& f) const {
    DistributedVector load(p_.map);
    z_.apply_transposed(f, load);
    return ratio_ * std::move(load);
  }

  FieldGroup u_, p_;
  DistributedVector is_free_;
  RectangularMatrix z_, b_, g_;
  AnyOperator k_;
  AnyPreconditioner for_k_, for_l_;
  double ratio_ = 1;  // of L to Z^T G
  bool has_mass_ = false;
};

}  // namespace

std::optional<Gauge> gauge_of(const AnyOperator& a, int edges, int multiplier,
                              const AmgOptions& options) {
  const Matrix& matrix = *a.offers().entries;
  const auto& spaces_of = fields_of(a)[edges].coarse_spaces.auxiliary;
  const FieldOffers& nodes = fields_of(a)[multiplier];
  const bool are_scalars = fields_of(a)[edges].map.block_size() == 1 && nodes.map.block_size() == 1;
  if (!spaces_of || nodes.coarse_spaces.auxiliary || !are_scalars) return std::nullopt;
  if (count(spaces_of()) < least_spaces_of_edges) return std::nullopt;

  const FieldGroup u(a, edges);
  const FieldGroup p(a, multiplier);
  const std::optional<RectangularMatrix> z = gradients(matrix, spaces_of().front(), u, p);
  if (!z) return std::nullopt;

  const RectangularMatrix b = coupling_block(matrix, p, u);
  const DistributedVector own = diagonal_of_product(b, DistributedVector(u.map, 1), *z);
  const DistributedVector any = b * DistributedVector(u.map, noise);
  bool acts = true;
  for (Local i = 0; i < own.size(); ++i)
    acts = acts && std::abs(own[i]) >= least_laplacian * std::abs(any[i]);
  if (matrix.map().comm().any(!acts)) return std::nullopt;

  const auto steps = std::make_shared<Decomposition>(a, u, p, *z, b, options);
  return Gauge{steps, steps->multiplier_diagonal()};
}

}  // namespace milpa::detail
