// Global operations, and sorted lists.
#include <chrono>
#include <cmath>
#include <limits>
#include <numeric>

#include "layer.hpp"

using milpa::Index;
using milpa::aztec::meet;
using milpa::aztec::or_die;

double AZ_second(void) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void AZ_sync(int* proc_config) {
  or_die(__func__, [&] { meet(proc_config).barrier(); });
}

void AZ_broadcast(void* ptr, int length, int* proc_config, int action) {
  static std::vector<char> buffer;
  static std::size_t taken = 0;
  static bool received = false;
  or_die(__func__, [&] {
    const bool root = milpa::aztec::select(proc_config).rank() == 0;
    if (root ? action == AZ_SEND : !received) meet(proc_config).broadcast(buffer);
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

double AZ_gsum_double(double value, int* proc_config) {
  return or_die(__func__, [&] { return meet(proc_config).sum(value); });
}
double AZ_gmax_double(double value, int* proc_config) {
  return or_die(__func__, [&] { return meet(proc_config).max(value); });
}
double AZ_gmin_double(double value, int* proc_config) {
  return -AZ_gmax_double(-value, proc_config);
}
double AZ_gavg_double(double value, int* proc_config) {
  return AZ_gsum_double(value, proc_config) / proc_config[AZ_N_proc];
}
int AZ_gsum_int(int value, int* proc_config) {
  return or_die(__func__, [&] { return meet(proc_config).sum(value); });
}
int AZ_gmax_int(int value, int* proc_config) {
  return or_die(__func__, [&] { return meet(proc_config).max(value); });
}
int AZ_gmin_int(int value, int* proc_config) {
  return or_die(__func__, [&] { return meet(proc_config).min(value); });
}

void AZ_gsum_vec_int(int* values, int* /*workspace*/, int length, int* proc_config) {
  or_die(__func__, [&] { meet(proc_config).reduce(std::span(values, length), MPI_SUM); });
}

void AZ_gdot_vec(int N, double* sums, double* /*workspace*/, int* proc_config) {
  or_die(__func__, [&] { meet(proc_config).reduce(std::span(sums, N), MPI_SUM); });
}

double AZ_gdot(int N, double* r, double* z, int* proc_config) {
  return AZ_gsum_double(std::transform_reduce(r, r + N, z, 0.0), proc_config);
}

double AZ_gmax_vec(int N, double* vec, int* proc_config) {
  return AZ_gmax_double(
      N > 0 ? *std::max_element(vec, vec + N) : std::numeric_limits<double>::lowest(), proc_config);
}

double AZ_gvector_norm(int n, int p, double* x, int* proc_config) {
  if (p < 1 && p != -1)
    milpa::aztec::die(__func__, "p must be positive, or -1 for the largest magnitude");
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
