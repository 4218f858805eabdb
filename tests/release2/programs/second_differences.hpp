#pragma once

#include <milpa/framework/partition.hpp>
#include <milpa/framework/transform.hpp>

/// This rank's rows of tridiag(-1, diagonal, -1), with ascending columns.
inline milpa::GlobalRows second_differences(const milpa::Communicator& comm, milpa::Index n, double diagonal = 2) {
  milpa::GlobalRows rows;
  for (const milpa::Index i : milpa::linear_partition(comm, n)) {
    rows.add_row(i);
    if (i > 0) rows.add(i - 1, -1);
    rows.add(i, diagonal);
    if (i < n - 1) rows.add(i + 1, -1);
  }
  return rows;
}
