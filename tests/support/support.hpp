#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <boost/test/unit_test.hpp>

#include <milpa/milpa.hpp>

using namespace milpa;

/// All ranks of the test run.
const Communicator& world();

/// The threads of this process: now, and just after MPI had started.
Index thread_count();
Index threads_at_start();

/// The first `size` ranks as a communicator of their own; empty on the others.
std::optional<Communicator> first_ranks(int size);

/// A number from 0 to 2^63 that depends only on its arguments.
Index scramble(Index i, Index seed);

/// The same between -1 and 1.
double uniform(Index i, Index seed);

/// This rank's share of 0 to n - 1, picked at random and in random order. From three ranks on, rank
/// 1 gets nothing.
std::vector<Index> scattered(const Communicator& comm, Index n, Index seed);

/// This rank's range of 0 to n - 1. From three ranks on, rank 1 gets nothing.
std::vector<Index> strip(const Communicator& comm, Index n);

/// This rank's rows of a matrix whose entry is given for all i and j, with 0 for none.
GlobalRows rows_of(const std::vector<Index>& owned, Index n,
                   const std::function<double(Index, Index)>& entry);

/// The 5-point matrix on an n x n grid, with this much convection, times `scale`. Each rank has a
/// strip, but from three ranks on rank 1 has none.
Matrix grid_matrix(const Communicator& comm, Index n, double convection = 0, double scale = 1);

/// The vector x[i] = cos i.
DistributedVector cosines(const IndexMap& map);

DistributedVector times(const DistributedOperator& a, const DistributedVector& x);

DistributedVector applied(const Preconditioner& m, const DistributedVector& r);

/// |x - y| / |y|.
double distance(DistributedVector x, const DistributedVector& y);

/// The whole vector, on every rank.
std::vector<double> whole(const DistributedVector& x);

/// The message of the Error that `work` throws, or "no error".
std::string error_of(const std::function<void()>& work);

/// A fresh folder that all ranks share, removed when the test ends.
struct Scratch {
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  /// Rank 0 writes these bytes. Collective.
  Path file(const std::string& name, const std::string& bytes) const;

  Path folder;
};

std::string bytes_of(const Path& path);

inline const Path source_folder = MILPA_SOURCE_DIR;
inline const std::vector<Method> iterative_methods{Method::cg,    Method::gmres,    Method::cgs,
                                                   Method::tfqmr, Method::bicgstab, Method::fgmres,
                                                   Method::minres};

#define CHECK_ERROR(statement, words)                                 \
  {                                                                   \
    const std::string said = error_of([&] { statement; });            \
    BOOST_CHECK_MESSAGE(said.find(words) != std::string::npos,        \
                        "expected '" << (words) << "' in: " << said); \
  }
