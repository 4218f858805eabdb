// Products on the caller's arrays, which it may change between any two calls.
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

// Sends the entries of x that others need, and receives its externals.
class Exchange {
 public:
  Exchange(double* x, const int* data_org) {
    select_machine(data_org[AZ_internal_use]);
    const int neighbors = data_org[AZ_N_neigh];
    if (neighbors == 0) return;
    requests_.resize(std::size_t{2} * neighbors);
    double* external = x + data_org[AZ_N_internal] + data_org[AZ_N_border];
    const int* item = data_org + AZ_send_list;
    sent_.reserve(
        std::accumulate(data_org + AZ_send_length, data_org + AZ_send_length + neighbors, 0));
    for (int k = 0; k < neighbors; ++k) {
      const int rank = data_org[AZ_neighbors + k];
      const int length = data_org[AZ_send_length + k];
      MPI_Irecv(external, data_org[AZ_rec_length + k], MPI_DOUBLE, rank, 0, message_communicator(),
                &requests_[k]);
      external += data_org[AZ_rec_length + k];
      for (int n = 0; n < length; ++n) sent_.push_back(x[*item++]);
      MPI_Isend(sent_.data() + sent_.size() - length, length, MPI_DOUBLE, rank, 0,
                message_communicator(), &requests_[neighbors + k]);
    }
  }

  void finish() {
    if (!requests_.empty())
      MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
  }

 private:
  std::vector<double> sent_;
  std::vector<MPI_Request> requests_;
};

// The rows of a mesh mostly have the length of the one before, so the loop is unrolled for that.
template <int Length>
int multiply_msr_rows(const double* __restrict val, const int* __restrict bindx, int i, int rows,
                      const double* b, double* __restrict c) {
  constexpr int ahead = 256;  // entries
  int k = bindx[i];
  const int length = Length > 0 ? Length : bindx[i + 1] - k;
  do {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(val + k) +
                                                     ahead * sizeof *val));
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(bindx + k) +
                                                     ahead * sizeof *bindx));
    double even = val[i] * b[i];
    double odd = 0;  // two sums, so that neither waits for the other
    for (int n = 0; n + 1 < length; n += 2) {
      even += val[k + n] * b[bindx[k + n]];
      odd += val[k + n + 1] * b[bindx[k + n + 1]];
      __asm__ volatile("");  // rows are short, so keep the compiler from vectorizing this loop
    }
    k += length;
    c[i] = even + (length % 2 == 1 ? odd + val[k - 1] * b[bindx[k - 1]] : odd);
  } while (++i < rows && bindx[i + 1] - k == length);
  return i;
}

void multiply_msr(const double* val, const int* bindx, int rows, const double* b, double* c) {
  for (int i = 0; i < rows;) {
    const int length = bindx[i + 1] - bindx[i];
    if (length == 4 || length == 6) {  // the neighbours on a grid in 2D and in 3D
      i = length == 4 ? multiply_msr_rows<4>(val, bindx, i, rows, b, c)
                      : multiply_msr_rows<6>(val, bindx, i, rows, b, c);
    } else {
      i = multiply_msr_rows<0>(val, bindx, i, rows, b, c);
    }
  }
}

// Blocks are stored by columns. `Height` is that of the block row, or 0 for any.
template <int Height>
void multiply_block_row(const Arrays& a, int i, const double* b, double* c) {
  const int height = Height > 0 ? Height : a.rpntr[i + 1] - a.rpntr[i];
  std::array<double, Height> own{};
  double* sums = Height > 0 ? own.data() : std::fill_n(c, height, 0.0) - height;
  for (int k = a.bpntr[i]; k < a.bpntr[i + 1]; ++k) {
    const double* value = a.val + a.indx[k];
    for (int j = a.cpntr[a.bindx[k]]; j < a.cpntr[a.bindx[k] + 1]; ++j) {
      for (int r = 0; r < height; ++r) sums[r] += *value++ * b[j];
    }
  }
  std::ranges::copy(own, c);
}

void multiply_vbr(const Arrays& a, const double* b, double* c) {
  constexpr std::array kernels{multiply_block_row<0>, multiply_block_row<1>, multiply_block_row<2>,
                               multiply_block_row<3>, multiply_block_row<4>, multiply_block_row<5>,
                               multiply_block_row<6>};
  for (int i = 0; i < a.block_rows(); ++i) {
    const auto height = static_cast<std::size_t>(a.rpntr[i + 1] - a.rpntr[i]);
    kernels[height < kernels.size() ? height : 0](a, i, b, c + a.rpntr[i]);
  }
}

}  // namespace

void exchange(double* x, const int* data_org) {
  Mail<double> outgoing;
  const int* item = data_org + AZ_send_list;
  for (int k = 0; k < data_org[AZ_N_neigh]; ++k) {
    for (int n = 0; n < data_org[AZ_send_length + k]; ++n)
      outgoing[data_org[AZ_neighbors + k]].push_back(x[*item++]);
  }
  Mail<double> incoming = world().exchange(std::move(outgoing));
  double* next = x + data_org[AZ_N_internal] + data_org[AZ_N_border];
  for (int k = 0; k < data_org[AZ_N_neigh]; ++k) {
    const std::vector<double>& values = incoming[data_org[AZ_neighbors + k]];
    if (std::ssize(values) != data_org[AZ_rec_length + k])
      die("AZ_exchange_bdry", "the nodes' message lists in data_org do not match");
    next = std::ranges::copy(values, next).out;
  }
}

}  // namespace milpa::aztec

using namespace milpa::aztec;

void AZ_exchange_bdry(double* x, int* data_org, ...) {
  or_die(__func__, [&] { Exchange(x, data_org).finish(); });
}

void AZ_matvec_mult(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                    double* b, double* c, int exchange_flag, int* data_org) {
  const Arrays arrays{val, indx, bindx, rpntr, cpntr, bpntr, data_org};
  if (exchange_flag != 0) AZ_exchange_bdry(b, data_org);
  arrays.is_vbr() ? multiply_vbr(arrays, b, c) : multiply_msr(val, bindx, arrays.size(), b, c);
}

void AZ_MSR_matvec_mult(double* x, double* y, AZ_MATRIX* Amat, int* /*proc_config*/) {
  if (Amat->has_global_indices != 0)
    die(__func__, "the matrix has global indices; call AZ_transform, and set it with AZ_LOCAL");
  AZ_matvec_mult(Amat->val, Amat->indx, Amat->bindx, Amat->rpntr, Amat->cpntr, Amat->bpntr, x, y, 1,
                 Amat->data_org);
}

void AZ_VBR_matvec_mult(double* x, double* y, AZ_MATRIX* Amat, int* proc_config) {
  AZ_MSR_matvec_mult(x, y, Amat, proc_config);
}

void AZ_compute_residual(double* b, double* x, double* r, int* proc_config, AZ_MATRIX* Amat) {
  Amat->matvec(x, r, Amat, proc_config);
  for (int i = 0; i < Amat->data_org[AZ_N_internal] + Amat->data_org[AZ_N_border]; ++i)
    r[i] = b[i] - r[i];
}

double AZ_gmax_matrix_norm(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                           int* proc_config, int* data_org) {
  return or_die(__func__, [&] {
    const Arrays arrays{val, indx, bindx, rpntr, cpntr, bpntr, data_org};
    std::vector<double> sums(arrays.size() + 1, 0.0);
    arrays.for_entries(
        [&](int row, int /*column*/, double value) { sums[row] += std::abs(value); });
    return AZ_gmax_double(std::ranges::max(sums), proc_config);
  });
}
