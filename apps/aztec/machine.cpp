// Starting MPI, global operations, and sorted lists.
#include <cmath>
#include <cstdio>
#include <cstring>
#include <limits>
#include <numeric>
#include <optional>
#include <thread>

#include <milpa/framework/run.hpp>

#include "layer.hpp"

using milpa::Index;
using milpa::aztec::or_die;
using milpa::aztec::world;

namespace {

std::optional<milpa::Communicator> chosen;

void start_mpi() {
  if (!milpa::detail::start_mpi(nullptr, nullptr)) return;
  std::atexit([] {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) MPI_Finalize();
  });
}

}  // namespace

const milpa::Communicator& milpa::aztec::world() {
  start_mpi();
  return chosen ? *chosen : chosen.emplace(MPI_COMM_WORLD);
}

// Rank 0's abort ends the others while they wait, so an error on all ranks is printed once.
void milpa::aztec::die(const char* function, const char* message) noexcept {
  int started = 0;
  int finalized = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finalized);
  const bool running = started != 0 && finalized == 0;
  if (running && chosen && chosen->rank() > 0) std::this_thread::sleep_for(std::chrono::seconds(3));
  std::fflush(stdout);
  std::fprintf(stderr, "%s: error: %s\n", function, message);
  if (running) MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

void AZ_processor_info(int* proc_config) {
  or_die(__func__, [&] {
    proc_config[AZ_node] = world().rank();
    proc_config[AZ_N_proc] = world().size();
  });
}

void AZ_use_communicator(int fortran_handle) {
  or_die(__func__, [&] {
    start_mpi();
    milpa::aztec::forget_setups();
    chosen.emplace(MPI_Comm_f2c(fortran_handle));
  });
}

void AZ_broadcast(void* ptr, int length, int* /*proc_config*/, int action) {
  static std::vector<char> buffer;
  static std::size_t taken = 0;
  static bool received = false;
  or_die(__func__, [&] {
    const bool root = world().rank() == 0;
    if (root ? action == AZ_SEND : !received) world().broadcast(buffer);
    received = action != AZ_SEND;
    if (action == AZ_SEND) {
      buffer.clear();
      taken = 0;
    } else if (length < 0 || (!root && taken + length > buffer.size())) {
      throw milpa::InputError("this node unpacks more than node 0 packed");
    } else if (root) {
      buffer.insert(buffer.end(), static_cast<char*>(ptr), static_cast<char*>(ptr) + length);
    } else {
      std::copy_n(buffer.data() + taken, length, static_cast<char*>(ptr));
      taken += length;
    }
  });
}

double AZ_gsum_double(double value, int* /*proc_config*/) {
  return or_die(__func__, [&] { return world().sum(value); });
}
double AZ_gmax_double(double value, int* /*proc_config*/) {
  return or_die(__func__, [&] { return world().max(value); });
}
double AZ_gmin_double(double value, int* proc_config) { return -AZ_gmax_double(-value, proc_config); }
double AZ_gavg_double(double value, int* proc_config) {
  return AZ_gsum_double(value, proc_config) / proc_config[AZ_N_proc];
}
int AZ_gsum_int(int value, int* /*proc_config*/) {
  return or_die(__func__, [&] { return world().sum(value); });
}
int AZ_gmax_int(int value, int* /*proc_config*/) {
  return or_die(__func__, [&] { return world().max(value); });
}
int AZ_gmin_int(int value, int* /*proc_config*/) {
  return or_die(__func__, [&] { return world().min(value); });
}

void AZ_gsum_vec_int(int* values, int* /*workspace*/, int length, int* /*proc_config*/) {
  or_die(__func__, [&] { world().reduce(std::span(values, length), MPI_SUM); });
}

double AZ_gdot(int N, double* r, double* z, int* proc_config) {
  return AZ_gsum_double(std::transform_reduce(r, r + N, z, 0.0), proc_config);
}

double AZ_gmax_vec(int N, double* vec, int* proc_config) {
  return AZ_gmax_double(N > 0 ? *std::max_element(vec, vec + N) : std::numeric_limits<double>::lowest(), proc_config);
}

double AZ_gvector_norm(int n, int p, double* x, int* proc_config) {
  if (p < 1 && p != -1) milpa::aztec::die(__func__, "p must be positive, or -1 for the largest magnitude");
  double largest = 0;
  for (int i = 0; i < n; ++i) largest = std::max(largest, std::abs(x[i]));
  largest = AZ_gmax_double(largest, proc_config);
  if (p == -1 || largest == 0) return largest;
  double sum = 0;
  for (int i = 0; i < n; ++i) sum += std::pow(std::abs(x[i]) / largest, p);
  return largest * std::pow(AZ_gsum_double(sum, proc_config), 1.0 / p);
}

int AZ_find_index(int key, int* list, int length) {
  const int* found = std::lower_bound(list, list + length, key);
  return found != list + length && *found == key ? static_cast<int>(found - list) : -1;
}

void AZ_init_quick_find(int* list, int length, int* shift, int* bins) {
  const Index range = length > 0 ? Index{list[length - 1]} - list[0] : 0;
  for (*shift = 0; (range >> *shift) > length / 4;) ++*shift;
  int j = 0;
  for (int bin = 0; bin < 2 + length / 4; bins[bin++] = j) {
    while (j < length && (Index{list[j]} - list[0]) >> *shift < bin) ++j;
  }
}

int AZ_quick_find(int key, int* list, int length, int shift, int* bins) {
  if (length == 0 || key < list[0] || key > list[length - 1]) return -1;
  const Index bin = (Index{key} - list[0]) >> shift;
  const int found = AZ_find_index(key, list + bins[bin], bins[bin + 1] - bins[bin]);
  return found < 0 ? -1 : bins[bin] + found;
}

void AZ_sort(int* list1, int N, int* list2, double* list3) {
  or_die(__func__, [&] {
    std::vector<int> order(std::max(N, 0));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int i) { return list1[i]; });
    const auto permute = [&](auto* list) {
      if (list == nullptr) return;
      const std::vector old(list, list + order.size());
      for (int i = 0; i < N; ++i) list[i] = old[order[i]];
    };
    permute(list1);
    permute(list2);
    permute(list3);
  });
}
