#include <tuple>

#include "entries.hpp"

namespace milpa::aztec {

Entries::Entries(AZ_MATRIX& a, int* proc_config) : a_(a) {
  if (a.bindx == nullptr) {
    world().together([&] { ask_for_rows(); });
    const Arrays arrays{val_.data(), nullptr, bindx_.data(),   nullptr,
                        nullptr,     nullptr, data_org_.data()};
    numbered_.emplace(arrays, [&](double* x) {
      if (a.user_comm != nullptr) a.user_comm(x, &a);
    });
    return;
  }
  if (a.has_global_indices != 0) copy_and_transform(proc_config);
  numbered_.emplace(Arrays{a.val, a.indx, a.bindx, a.rpntr, a.cpntr, a.bpntr, a.data_org},
                    [&](double* x) { exchange(x, a.data_org); });
}

Entries::~Entries() {
  if (original_) a_ = *original_;
}

// The transform, with the rows left in the caller's order.
void Entries::copy_and_transform(int* proc_config) {
  const int n = a_.N_update;
  const int type = a_.matrix_type;
  const bool is_vbr = type == AZ_VBR_MATRIX;
  bindx_.assign(a_.bindx, a_.bindx + (is_vbr ? a_.bpntr[n] : (n > 0 ? a_.bindx[n] : 0)));
  val_.assign(a_.val, a_.val + (is_vbr ? a_.indx[a_.bpntr[n]] : std::ssize(bindx_)));
  bindx_.push_back(1);  // so that it is not null

  int* external = nullptr;
  int* owners = nullptr;
  int* data_org = nullptr;
  int externals = 0;
  int internal = 0;
  int border = 0;
  AZ_find_local_indices(n, bindx_.data(), a_.update, &external, &externals, type, a_.bpntr);
  AZ_find_procs_for_externs(n, a_.update, external, externals, proc_config, &owners);
  if (is_vbr) cpntr_ = column_starts(n, externals, bindx_.data(), a_.indx, a_.bpntr, a_.rpntr);
  std::vector<int> update_index(n);
  std::vector<int> extern_index(externals);
  AZ_order_ele(update_index.data(), extern_index.data(), &internal, &border, n, a_.bpntr,
               bindx_.data(), owners, externals, AZ_EXTERNS, type);
  AZ_set_message_info(externals, extern_index.data(), n, external, owners, a_.update,
                      update_index.data(), proc_config, cpntr_.data(), &data_org, type);
  // This rewrites indx, rpntr and bpntr with the values that they have.
  AZ_reorder_matrix(n, bindx_.data(), val_.data(), update_index.data(), extern_index.data(),
                    a_.indx, a_.rpntr, a_.bpntr, externals, cpntr_.data(), AZ_EXTERNS, type);
  data_org_.assign(data_org, data_org + AZ_COMM_SIZE + data_org[AZ_total_send]);
  data_org_[AZ_name] = a_.data_org[AZ_name];
  for (int* array : {external, owners, data_org}) std::free(array);

  original_ = a_;
  a_.has_global_indices = 0;
  a_.N_ghost = data_org_[AZ_N_external];
  std::tie(a_.val, a_.bindx, a_.cpntr, a_.data_org) =
      std::tuple(val_.data(), bindx_.data(), cpntr_.data(), data_org_.data());
}

// Into MSR arrays. The caller's function returns 0 if it needs more room.
void Entries::ask_for_rows() {
  const int n = a_.N_local;
  val_.assign(n + 1, 0);
  bindx_.assign(n + 1, n + 1);
  std::vector<int> columns(64);
  std::vector<double> values(64);
  for (int i = 0; i < n; ++i) {
    int length = 0;
    while (a_.getrow(columns.data(), values.data(), &length, &a_, 1, &i,
                     static_cast<int>(columns.size())) == 0) {
      if (std::ssize(columns) > 4 * (Index{n} + a_.N_ghost))
        throw InputError(fmt::format("getrow does not give row {}, whatever room it gets", i));
      columns.resize(2 * columns.size());
      values.resize(columns.size());
    }
    for (int k = 0; k < length; ++k) {
      if (columns[k] == i) {
        val_[i] += values[k];
      } else {
        bindx_.push_back(columns[k]);
        val_.push_back(values[k]);
      }
    }
    bindx_[i + 1] = static_cast<int>(bindx_.size());
  }
  if (a_.N_ghost > 0 && a_.user_comm == nullptr)
    throw InputError("a matrix with ghosts needs a user_comm function");
  data_org_.assign(AZ_COMM_SIZE, 0);
  data_org_[AZ_matrix_type] = AZ_MSR_MATRIX;
  data_org_[AZ_N_border] = n;
  data_org_[AZ_N_external] = a_.N_ghost;
}

}  // namespace milpa::aztec
