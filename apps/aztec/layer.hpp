#pragma once

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <span>

#include <az_aztec.h>
#include <fmt/core.h>

#include <milpa/framework/error.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/solver.hpp>

// What the C functions share.

namespace milpa::aztec {

/// The communicator of all calls. Starts MPI if need be.
const Communicator& world();

/// Prints the message on rank 0, or on this rank if the others do not fail with it, and ends the job.
[[noreturn]] void die(const char* function, const char* message) noexcept;

/// Keeps exceptions out of C.
template <class Body>
auto or_die(const char* function, const Body& body) noexcept {
  try {
    return body();
  } catch (const std::exception& error) {
    die(function, error.what());
  }
}

/// A copy that the C caller will free. It has a spare entry, so it is never null.
template <class T, class Range>
T* allocated(const Range& values) {
  T* copy = static_cast<T*>(std::calloc(values.size() + 1, sizeof(T)));
  if (copy == nullptr) throw std::bad_alloc();
  std::ranges::transform(values, copy, [](auto value) { return static_cast<T>(value); });
  return copy;
}

/// The caller's matrix, in either format, after the transform.
struct Arrays {
  double* val;
  const int *indx, *bindx, *rpntr, *cpntr, *bpntr, *data_org;

  bool is_vbr() const { return data_org[AZ_matrix_type] == AZ_VBR_MATRIX; }
  int size() const { return data_org[AZ_N_internal] + data_org[AZ_N_border]; }
  int block_rows() const { return is_vbr() ? data_org[AZ_N_int_blk] + data_org[AZ_N_bord_blk] : size(); }

  /// Calls visit(row, column, value) for each scalar entry, by local index.
  template <class Visit>
  void for_entries(const Visit& visit) const {
    for (int i = 0; i < block_rows(); ++i) {
      if (!is_vbr()) visit(i, i, val[i]);
      for (int k = (is_vbr() ? bpntr : bindx)[i]; k < (is_vbr() ? bpntr : bindx)[i + 1]; ++k) {
        if (!is_vbr()) visit(i, bindx[k], val[k]);
        const int height = is_vbr() ? rpntr[i + 1] - rpntr[i] : 0;
        for (int e = 0; height > 0 && e < indx[k + 1] - indx[k]; ++e)
          visit(rpntr[i] + e % height, cpntr[bindx[k]] + e / height, val[indx[k] + e]);
      }
    }
  }
};

/// Collective. Fetches the externals of x by the message lists in data_org.
void exchange(double* x, const int* data_org);

/// The code of the first bad option or parameter, or 0.
int find_bad_option(const int* options, const double* params);
const char* describe_code(int code);

/// Throws if an option is bad.
SolverOptions to_options(const int* options, const double* params);

/// Adds the monitor that options[AZ_output] asks for, as it is at the time of each solve.
void add_printing(Solver& solver, const int& output);

/// Runs a solve, and fills the status from its result or from its exception.
void report_solve(const char* function, const int* options, double* status,
                  const std::function<SolveResult()>& solve) noexcept;

/// Drops all kept setups.
void forget_setups();

}  // namespace milpa::aztec
