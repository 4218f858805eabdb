#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/operator.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace {

constexpr double orthonormal_rounding = 1e-14;  // what Gram-Schmidt itself may leave
// A vector with less of its length left has lost most of its digits.
constexpr double least_independent = 1e-10;

}  // namespace

// For signs s, |A s| is a lower bound that is reached when s matches one row.
double DistributedOperator::norm_inf() const {
  DistributedVector product(map_);
  double estimate = 0;
  for (std::uint64_t trial = 0; trial < 8; ++trial) {
    const DistributedVector signs(map_, [=](Index i) {
      return trial == 0 ? 1 : std::copysign(1, detail::noise(8 * i + trial));
    });
    detail::guarded(map_.comm(), [&] { apply(signs, product); });
    estimate =
        std::max(estimate, detail::largest_magnitude(map_.comm(), product.data(), product.size()));
  }
  return estimate;
}

void DistributedOperator::set_null_space(std::vector<DistributedVector> vectors) {
  null_space_.clear();
  for (DistributedVector& vector : vectors) {
    detail::require_same_layout(map_, vector.map(), "the operator and a null vector");
    const double length = norm(vector);
    // Vectors that are already orthonormal keep their bits, as a resumed solve needs.
    const bool orthogonal = std::ranges::all_of(null_space_, [&](const auto& q) {
      return std::abs(dot(q, vector)) < orthonormal_rounding * length;
    });
    for (int pass = 0; pass < 2 && !orthogonal; ++pass) {
      for (const DistributedVector& q : null_space_) vector.add(-dot(q, vector), q);
    }
    const double rest = norm(vector);
    if (!(rest > least_independent * length))
      detail::fail("null vector {} is zero, or depends on those before it", null_space_.size());
    if (std::abs(rest - 1) > orthonormal_rounding) vector *= 1 / rest;
    null_space_.push_back(std::move(vector));
  }
}

void DistributedOperator::remove_null_space(DistributedVector& x) const {
  for (const DistributedVector& q : null_space()) x.add(-dot(q, x), q);
}

}  // namespace milpa
