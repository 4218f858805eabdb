#pragma once

#include <milpa/framework/operator.hpp>

// What products with random vectors tell of an operator that shows no entries. All are collective.

namespace milpa::detail {

bool seems_symmetric(const DistributedOperator& a);

/// The owned rows that have nothing but a diagonal.
std::vector<Local> dirichlet_rows_of(const DistributedOperator& a);

/// About |A| x, for an x without negative entries. It is never more.
DistributedVector estimated_magnitudes_times(const DistributedOperator& a,
                                             const DistributedVector& x);

}  // namespace milpa::detail
