// Hard but ordinary matrices, on a grid of n x n points.
#pragma once

#include <milpa/tests/support/support.hpp>

struct Family {
  std::string name;
  /// Calls add(column, value) for the entries of the row of point (x, y).
  std::function<void(Index n, Index x, Index y, const std::function<void(Index, double)>& add)> row;
  bool suits_multigrid = true;
};

const std::vector<Family>& families();

/// A family's matrix, with its rows and columns multiplied by these factors. From three ranks on,
/// rank 1 has no rows.
Matrix family_matrix(const Family& family, Index n,
                     const std::function<double(Index)>& row_factor = {},
                     const std::function<double(Index)>& column_factor = {});

/// Of size 1.
DistributedVector smooth_and_rough(const IndexMap& map);
