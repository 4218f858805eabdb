// The five steps of the transform, on the caller's arrays.
#include <numeric>

#include <milpa/framework/transform.hpp>

#include "layer.hpp"

using namespace milpa;
using aztec::allocated;
using aztec::or_die;
using aztec::world;

namespace {

// In MSR the first entries of bindx are the row starts, and the diagonal has no column entry.
const int* starts_of(int mat_type, const int* bindx, const int* bpntr) {
  if (mat_type != AZ_MSR_MATRIX && mat_type != AZ_VBR_MATRIX)
    throw InputError("mat_type must be AZ_MSR_MATRIX or AZ_VBR_MATRIX");
  return mat_type == AZ_MSR_MATRIX ? bindx : bpntr;
}

template <class Column>
void copy_pattern(int n, const int* starts, const int* bindx, std::vector<Index>& new_starts,
                  std::vector<Column>& columns) {
  new_starts.assign(1, 0);
  if (n == 0) return;
  if (starts[0] < 0 || !std::is_sorted(starts, starts + n + 1))
    throw InputError("the row starts in bindx or bpntr must ascend");
  for (int i = 1; i <= n; ++i) new_starts.push_back(starts[i] - starts[0]);
  columns.assign(bindx + starts[0], bindx + starts[n]);
}

// The old place of each new one.
std::vector<int> sources(const std::vector<int>& position, int n) {
  std::vector<int> source(n);
  for (int i = 0; i < n; ++i) source.at(position[i]) = i;
  return source;
}

std::vector<int> positions(int N_update, const int* update_index, int N_external,
                           const int* extern_index) {
  std::vector<int> position(N_update);
  std::iota(position.begin(), position.end(), 0);
  if (update_index != nullptr) position.assign(update_index, update_index + N_update);
  position.insert(position.end(), extern_index, extern_index + N_external);
  return position;
}

void reorder_msr(int n, int* bindx, double* val, const std::vector<int>& position) {
  const std::vector<int> old(bindx, bindx + bindx[n]);
  const std::vector<double> values(val, val + bindx[n]);
  int row = 0;
  int next = old[0];
  for (const int i : sources(position, n)) {
    val[row] = values[i];
    for (int k = old[i]; k < old[i + 1]; ++k, ++next) {
      bindx[next] = position.at(old[k]);
      val[next] = values[k];
    }
    bindx[++row] = next;
  }
}

void reorder_vbr(int n, int* bindx, double* val, int* indx, int* bpntr,
                 const std::vector<int>& position) {
  const std::vector<int> starts(bpntr, bpntr + n + 1);
  const std::vector<int> columns(bindx, bindx + starts[n]);
  const std::vector<int> places(indx, indx + starts[n] + 1);
  const std::vector<double> values(val, val + places.back());
  int row = 0;
  int next = 0;
  for (const int i : sources(position, n)) {
    for (int k = starts[i]; k < starts[i + 1]; ++k, ++next) {
      bindx[next] = position.at(columns[k]);
      indx[next + 1] = static_cast<int>(
          std::copy(&values[places[k]], values.data() + places[k + 1], val + indx[next]) - val);
    }
    bpntr[++row] = next;
  }
}

std::vector<int> message_lists(const IndexMap& map) {
  const std::vector<Neighbor> neighbors = map.neighbors();
  if (world().any(neighbors.size() > AZ_MAX_NEIGHBORS))
    throw InputError("a node has more neighbours than AZ_MAX_NEIGHBORS");
  std::vector<int> data(AZ_COMM_SIZE, 0);
  int k = 0;
  for (const Neighbor& neighbor : neighbors) {
    const auto size = [&](Index index) {
      return map.offset(map.local(index) + 1) - map.offset(map.local(index));
    };
    data[AZ_neighbors + k] = neighbor.rank;
    for (const Index index : neighbor.receives) data[AZ_rec_length + k] += size(index);
    for (const Index index : neighbor.sends) {
      data[AZ_send_length + k] += size(index);
      for (int e = 0; e < size(index); ++e) data.push_back(map.offset(map.local(index)) + e);
    }
    ++k;
  }
  data[AZ_N_neigh] = k;
  data[AZ_total_send] = static_cast<int>(data.size()) - AZ_COMM_SIZE;
  data[AZ_N_border] = data[AZ_N_rows] = map.size();
  data[AZ_N_external] = map.offset(map.owned() + map.external()) - map.size();
  data[AZ_N_bord_blk] = map.owned();
  data[AZ_N_ext_blk] = map.external();
  return data;
}

// Calls move(place in the order of `update`, place after the transform) for each entry.
template <class Move>
void for_reordered(const int* data_org, const int* update_index, const int* rpntr,
                   const Move& move) {
  const bool is_vbr = data_org[AZ_matrix_type] == AZ_VBR_MATRIX;
  const int rows = is_vbr ? data_org[AZ_N_int_blk] + data_org[AZ_N_bord_blk]
                          : data_org[AZ_N_internal] + data_org[AZ_N_border];
  for (int i = 0, next = 0; i < rows; ++i) {
    const int j = update_index[i];
    for (int e = is_vbr ? rpntr[j] : j; e < (is_vbr ? rpntr[j + 1] : j + 1); ++e) move(next++, e);
  }
}

}  // namespace

int aztec::new_name() {
  static int last_name = 0;
  return ++last_name;
}

std::vector<int> aztec::column_starts(int n, int externals, const int* bindx, const int* indx,
                                      const int* bpntr, const int* rpntr) {
  std::vector<int> starts(n + externals + 1, 0);
  for (int i = 0; i < n; ++i) {
    starts[i + 1] = rpntr[i + 1] - rpntr[i];
    if (starts[i + 1] < 1) throw InputError(fmt::format("rpntr gives block row {} no rows", i));
    for (int k = bpntr[i]; k < bpntr[i + 1]; ++k) {
      if (bindx[k] >= n) starts[bindx[k] + 1] = (indx[k + 1] - indx[k]) / starts[i + 1];
    }
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

void AZ_find_local_indices(int N_update, int* bindx, int* update, int** external, int* N_external,
                           int mat_type, int* bpntr) {
  or_die(__func__, [&] {
    const int* starts = starts_of(mat_type, bindx, bpntr);
    GlobalRows rows;
    rows.indices.assign(update, update + N_update);
    copy_pattern(N_update, starts, bindx, rows.starts, rows.columns);
    const LocalPattern pattern = find_local_indices(rows);
    *N_external = static_cast<int>(pattern.external.size());
    *external = allocated<int>(pattern.external);
    AZ_sort(*external, *N_external, nullptr, nullptr);
    for (std::size_t k = 0; k < pattern.columns.size(); ++k) {
      int& column = bindx[starts[0] + k];
      column = pattern.columns[k] < N_update
                   ? pattern.columns[k]
                   : N_update + AZ_find_index(column, *external, *N_external);
    }
  });
}

void AZ_find_procs_for_externs(int N_update, int* update, int* external, int N_external,
                               int* proc_config, int** extern_proc) {
  or_die(__func__, [&] {
    *extern_proc = allocated<int>(find_owners(aztec::meet(proc_config),
                                              std::vector<Index>(update, update + N_update),
                                              std::vector<Index>(external, external + N_external)));
  });
}

void AZ_order_ele(int* update_index, int* extern_index, int* N_internal, int* N_border,
                  int N_update, int* bpntr, int* bindx, int* extern_proc, int N_external,
                  int option, int mat_type) {
  or_die(__func__, [&] {
    LocalPattern pattern;
    pattern.update.resize(N_update);
    pattern.external.resize(N_external);
    // Which is the order of their global indices.
    std::iota(pattern.external.begin(), pattern.external.end(), 0);
    copy_pattern(N_update, starts_of(mat_type, bindx, bpntr), bindx, pattern.starts,
                 pattern.columns);
    const Ordering ordering =
        order_indices(pattern, {extern_proc, pattern.external.size()}, Reorder::none);
    std::copy_n(ordering.position.begin() + N_update, N_external, extern_index);
    for (int i = 0; i < N_update; ++i)
      update_index[i] = option == AZ_ALL ? ordering.position[i] : i;
    *N_internal = option == AZ_ALL ? ordering.internal : 0;
    *N_border = N_update - *N_internal;
  });
}

void AZ_set_message_info(int N_external, int* extern_index, int N_update, int* external,
                         int* extern_proc, int* update, int* update_index, int* proc_config,
                         int* cpntr, int** data_org, int mat_type) {
  or_die(__func__, [&] {
    LocalPattern pattern;
    pattern.update.assign(update, update + N_update);
    pattern.external.assign(external, external + N_external);
    for (int i = 0; i < N_update && mat_type == AZ_VBR_MATRIX; ++i)
      pattern.block_sizes.push_back(cpntr[i + 1] - cpntr[i]);
    const Ordering ordering{positions(N_update, update_index, N_external, extern_index), 0};
    *data_org = allocated<int>(message_lists(plan_messages(
        aztec::meet(proc_config), pattern, {extern_proc, pattern.external.size()}, ordering)));
    (*data_org)[AZ_matrix_type] = mat_type;
    (*data_org)[AZ_name] = aztec::new_name();
    (*data_org)[AZ_internal_use] = aztec::machine_key();
  });
}

void AZ_reorder_matrix(int N_update, int* bindx, double* val, int* update_index, int* extern_index,
                       int* indx, int* rpntr, int* bpntr, int N_external, int* cpntr, int option,
                       int mat_type) {
  or_die(__func__, [&] {
    if (N_update == 0) return;
    const std::vector<int> position =
        positions(N_update, option == AZ_ALL ? update_index : nullptr, N_external, extern_index);
    if (mat_type == AZ_MSR_MATRIX) return reorder_msr(N_update, bindx, val, position);
    reorder_vbr(N_update, bindx, val, indx, bpntr, position);
    const std::vector<int> old(cpntr, cpntr + position.size() + 1);
    int next = 0;
    for (const int j : sources(position, N_update + N_external)) {
      cpntr[next + 1] = cpntr[next] + old[j + 1] - old[j];
      ++next;
    }
    std::copy_n(cpntr, N_update + 1, rpntr);
  });
}

void AZ_transform(int* proc_config, int** external, int* bindx, double* val, int* update,
                  int** update_index, int** extern_index, int** data_org, int N_update, int* indx,
                  int* bpntr, int* rpntr, int** cpntr, int mat_type) {
  or_die(__func__, [&] {
    int externals = 0;
    int* owners = nullptr;
    AZ_find_local_indices(N_update, bindx, update, external, &externals, mat_type, bpntr);
    AZ_find_procs_for_externs(N_update, update, *external, externals, proc_config, &owners);
    int* columns = nullptr;
    if (mat_type == AZ_VBR_MATRIX)
      columns = *cpntr =
          allocated<int>(aztec::column_starts(N_update, externals, bindx, indx, bpntr, rpntr));
    *update_index = allocated<int>(std::vector<int>(N_update));
    *extern_index = allocated<int>(std::vector<int>(externals));
    int internal = 0;
    int border = 0;
    AZ_order_ele(*update_index, *extern_index, &internal, &border, N_update, bpntr, bindx, owners,
                 externals, AZ_ALL, mat_type);
    AZ_set_message_info(externals, *extern_index, N_update, *external, owners, update,
                        *update_index, proc_config, columns, data_org, mat_type);
    AZ_reorder_matrix(N_update, bindx, val, *update_index, *extern_index, indx, rpntr, bpntr,
                      externals, columns, AZ_ALL, mat_type);
    std::free(owners);
    int* data = *data_org;
    data[AZ_N_int_blk] = internal;
    data[AZ_N_bord_blk] = border;
    data[AZ_N_internal] = columns != nullptr ? columns[internal] : internal;
    data[AZ_N_border] -= data[AZ_N_internal];
  });
}

void AZ_reorder_vec(double* x, int* data_org, int* update_index, int* rpntr) {
  or_die(__func__, [&] {
    const std::vector<double> old(x, x + data_org[AZ_N_internal] + data_org[AZ_N_border]);
    for_reordered(data_org, update_index, rpntr, [&](int from, int to) { x[to] = old[from]; });
  });
}

void AZ_invorder_vec(double* x, int* data_org, int* update_index, int* rpntr, double* result) {
  or_die(__func__, [&] {
    // The result may be x.
    const std::vector<double> old(x, x + data_org[AZ_N_internal] + data_org[AZ_N_border]);
    for_reordered(data_org, update_index, rpntr, [&](int to, int from) { result[to] = old[from]; });
  });
}
