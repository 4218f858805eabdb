#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <exception>
#include <span>

#include <az_aztec.h>
#include <fmt/format.h>

#include <milpa/framework/error.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/solver.hpp>

// What the C functions share.

namespace milpa::aztec {

/// The communicator of the present call. Starts MPI if need be.
const Communicator& world();
/// Makes that the one of a proc_config. Local.
const Communicator& select(const int* proc_config);
/// The communicator, at the start of a collective call. It ends the job if a node has left.
const Communicator& meet(const int* proc_config);
/// The present communicator's key, which data_org holds, and back. An unknown key selects the
/// default.
int machine_key();
void select_machine(int key);
/// A duplicate of it, for the messages of products.
MPI_Comm message_communicator();
/// Whether proc_config is from AZ_set_proc_config, so that the program expects what Aztec 2 does.
bool is_of_aztec_2(const int* proc_config);
/// AZ_NOT_MPI in az_aztecf.h.
inline constexpr int fortran_not_mpi = -1;
MPI_Comm from_fortran(int handle);

/// A name that no matrix has had.
int new_name();

/// Rank 0 prints it, the first time.
void warn(const std::string& message);

/// Prints the message on rank 0, or on this rank if the others do not fail with it, and ends the
/// job.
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
  int block_rows() const {
    return is_vbr() ? data_org[AZ_N_int_blk] + data_org[AZ_N_bord_blk] : size();
  }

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

/// Where each block column starts, from the rows' sizes, and for the externals from a block that
/// lies in them.
std::vector<int> column_starts(int n, int externals, const int* bindx, const int* indx,
                               const int* bpntr, const int* rpntr);

/// Collective. Fetches the externals of x by the message lists in data_org, and checks that the
/// nodes' lists match.
void exchange(double* x, const int* data_org);

/// A program's options and parameters, with the defaults for AZ_default, and for Aztec 2's if it
/// knows none of them.
struct Choices {
  Choices(const int* given_options, const double* given_params);

  std::array<int, AZ_OPTIONS_SIZE> options{};
  std::array<double, AZ_PARAMS_SIZE> params{};

  /// The code of the first that is bad, or 0.
  int fault() const;
  /// Collective. Throws if one is bad, and warns of those that are not honoured.
  SolverOptions translated() const;
};

/// The code of the first check that fails, counted down from -`first_code`; or 0.
inline int first_failure(std::initializer_list<bool> checks, int first_code) {
  const auto* failed = std::ranges::find(checks, false);
  return failed == checks.end() ? 0 : -(first_code + static_cast<int>(failed - checks.begin()));
}

/// Collective. Throws the words for any node's code from AZ_check_input.
void refuse_fault(int code);

/// Adds the monitor that options[AZ_output] asks for, as it is at the time of each solve.
void add_printing(Solver& solver, const int& output);

/// Runs a solve, and fills the status from its result or from its exception.
void report_solve(const char* function, const int* options, const int* proc_config, double* status,
                  const std::function<SolveResult()>& solve) noexcept;

/// Drops the kept setups of one communicator.
void forget_setups(int machine);

}  // namespace milpa::aztec
