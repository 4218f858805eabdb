// A singular A x = b has a solution only if q . b = 0 for each null vector q of A^T. A discrete
// load meets that only nearly. So over the free motions q of each body, in the 2-norm,
//     net = |q . load|    is compared with    gross = sum over i of |q_i load_i|.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa {
namespace detail {
namespace {

// Quadrature and a faceted boundary put a balanced load out by about this much, at most.
constexpr double tolerated_imbalance = 0.01;
// A load that is all across a motion still has a part along it, from the rounding of normals in a
// mesh file. So the load along a motion counts as at least this share of the body's whole load.
constexpr double least_gross = 1e-4;
// What the rounding of a long sum may leave of q . A x, against a typical entry of A x.
constexpr double left_null_rounding = 1e-10;
// Against a row's terms; it allows for the rounding of their sum.
constexpr double null_row_rounding = 1e-14;

// The user may have declared another null space since the assembly.
const FreeMotions* motions_of(const DistributedOperator& a) {
  const Matrix* matrix = as_matrix(a);
  const FreeMotions* known = matrix != nullptr ? &MatrixData::of(*matrix).free_motions : nullptr;
  return known != nullptr && known->motions.size() == a.null_space().size() ? known : nullptr;
}

// The root of the mean square of A q, with each row against the size of its terms.
double null_defect(const Matrix& a, DistributedVector q) {
  DistributedVector image = a * q;
  for (Local i = 0; i < q.size(); ++i) q[i] = std::abs(q[i]);
  const DistributedVector sizes = magnitudes_times(a, q);
  for (Local i = 0; i < image.size(); ++i) image[i] = sizes[i] > 0 ? image[i] / sizes[i] : 0;
  return norm(image) / std::sqrt(static_cast<double>(a.map().global_size()));
}

}  // namespace

bool annihilates_from_the_left(const Matrix& a, std::span<const DistributedVector> vectors) {
  const DistributedVector image = a * DistributedVector(a.map(), [](Index i) { return noise(i); });
  const double typical = norm(image) / std::sqrt(static_cast<double>(a.map().global_size()));
  return std::ranges::all_of(vectors, [&](const DistributedVector& q) {
    return std::abs(dot(q, image)) <= left_null_rounding * typical;
  });
}

// One product does for all, since it could vanish on a random mixture only by chance.
bool annihilates(const Matrix& a, std::span<const DistributedVector> vectors) {
  DistributedVector mixture(a.map());
  for (std::size_t k = 0; k < vectors.size(); ++k) mixture.add(2 + noise(k), vectors[k]);
  return null_defect(a, std::move(mixture)) <= null_row_rounding &&
         annihilates_from_the_left(a, vectors);
}

// A user may have declared vectors that are null only nearly, or only from the right. They stay if
// they are no worse.
void keep_true_null_space(const Matrix& before, Matrix& a) {
  constexpr double tolerated_growth = 100;
  FreeMotions& free = MatrixData::of(a).free_motions;
  free.refusal.clear();
  if (annihilates(a, a.null_space())) return;
  const bool are_named = motions_of(a) != nullptr;
  std::vector<DistributedVector> kept;
  std::vector<FreeMotions::Motion> names;
  for (std::size_t k = 0; k < a.null_space().size(); ++k) {
    const auto q = std::span(a.null_space()).subspan(k, 1);
    if (null_defect(a, q[0]) >
        std::max(null_row_rounding, tolerated_growth * null_defect(before, q[0])))
      continue;
    if (annihilates_from_the_left(before, q) && !annihilates_from_the_left(a, q)) continue;
    kept.push_back(q[0]);
    if (are_named) names.push_back(free.motions[k]);
  }
  a.set_null_space(std::move(kept));
  free.motions = std::move(names);
}

double size_in_null_space(const DistributedOperator& a, const DistributedVector& b) {
  double size = 0;
  for (const DistributedVector& q : a.null_space()) size = std::hypot(size, dot(q, b));
  return size;
}

std::string imbalance(const DistributedOperator& a, const DistributedVector& load) {
  const FreeMotions* known = motions_of(a);
  const std::vector<DistributedVector>& null = a.null_space();
  const auto body_of = [&](std::size_t k) { return known != nullptr ? known->motions[k].body : 0; };
  DistributedVector terms(a.map());
  const DistributedVector ones(a.map(), 1);
  for (std::size_t first = 0, last = 0; first < null.size(); first = last) {
    const bool all = known == nullptr || known->body_of.empty();
    for (Local i = 0; i < load.size(); ++i)
      terms[i] = all || known->body_of[i] == body_of(first) ? std::abs(load[i]) : 0;
    const double whole = dot(terms, ones);

    double net = 0;
    double gross = 0;
    std::pair<double, std::size_t> worst{0, first};
    for (; last < null.size() && body_of(last) == body_of(first); ++last) {
      const DistributedVector& q = null[last];
      for (Local i = 0; i < load.size(); ++i) terms[i] = std::abs(q[i] * load[i]);
      const double along = std::abs(dot(q, load));
      net = std::hypot(net, along);
      gross = std::hypot(
          gross,
          std::max(dot(terms, ones),
                   least_gross * whole * largest_magnitude(a.map().comm(), q.data(), q.size())));
      // A force is named before the moment that goes with it.
      if (along > 2 * worst.first) worst = {along, last};
    }

    if (net <= tolerated_imbalance * gross) continue;
    return fmt::format(
        "{}, and the load is incompatible, as it does not balance: {:.0f}% of it is left over",
        known != nullptr ? known->motions[worst.second].words : "the matrix has a null space",
        100 * net / gross);
  }
  return "";
}

}  // namespace detail

std::string DistributedOperator::why_incompatible(const DistributedVector& b) const {
  detail::require_same_layout(map_, b.map(), "the operator and the right-hand side");
  if (null_space().empty()) return "";
  const detail::FreeMotions* known = detail::motions_of(*this);
  const bool refused = known != nullptr && !known->refusal.empty() &&
                       std::abs(detail::size_in_null_space(*this, b) - known->refused_size) <=
                           1e-6 * known->refused_size;
  return refused ? known->refusal : detail::imbalance(*this, b);
}

}  // namespace milpa
