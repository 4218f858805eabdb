#pragma once

#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

/// Where each run of rows with the same columns starts, and the last ends. Such a run is a cell of
/// a discontinuous field.
std::vector<Local> runs_of_equal_rows(const BlockCsr& a);

/// A rank's rows in an order that follows the flow, or nothing unless this share of the ties is
/// one-sided, as an upwind scheme makes them.
std::vector<Local> downwind_order(const BlockCsr& a, double one_sided_share);

}  // namespace milpa::detail
