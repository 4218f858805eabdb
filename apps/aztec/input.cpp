// Update sets and matrices from files, and the conversion to VBR.
#include <numeric>

#include <milpa/framework/aztec_formats.hpp>
#include <milpa/framework/partition.hpp>
#include <milpa/io/matrix_files.hpp>

#include "layer.hpp"

using namespace milpa;
using aztec::allocated;
using aztec::or_die;
using aztec::world;

namespace {

std::vector<Index> listed_chunks(const char* file, int chunks) {
  Mail<Index> lists;
  world().together([&] {
    if (world().rank() != 0) return;
    Index chunk = 0;
    for (const int owner : read_partition(file, chunks, world().size()))
      lists[owner].push_back(chunk++);
  });
  return world().exchange(std::move(lists))[0];
}

}  // namespace

void AZ_read_update(int* N_update, int** update, int* proc_config, int N, int chunk,
                    int input_option) {
  AZ_input_update(".update", N_update, update, proc_config, N, chunk, input_option);
}

void AZ_input_update(const char* file, int* N_update, int** update, int* proc_config, int N,
                     int chunk, int input_option) {
  or_die("AZ_read_update", [&] {
    input_option == AZ_FILE ? aztec::meet(proc_config) : aztec::select(proc_config);
    if (input_option < AZ_LINEAR || input_option > AZ_BOX)
      throw InputError("the option must be AZ_LINEAR, AZ_BOX or AZ_FILE");
    if (N < 0 || chunk < 1 || Index{N} * chunk > 2147483647)
      throw InputError("N and chunk must be positive, and their product fit an int");
    std::vector<Index> indices;
    for (const Index c :
         input_option == AZ_FILE
             ? listed_chunks(file, N)
             : (input_option == AZ_BOX ? box_partition : linear_partition)(world(), N)) {
      for (int k = 0; k < chunk; ++k) indices.push_back(c * chunk + k);
    }
    *N_update = static_cast<int>(indices.size());
    *update = allocated<int>(indices);
  });
}

void AZ_read_msr_matrix(int* update, double** val, int** bindx, int N_update, int* proc_config) {
  AZ_input_msr_matrix(".data", update, val, bindx, N_update, proc_config);
}

void AZ_input_msr_matrix(const char* file, int* update, double** val, int** bindx, int N_update,
                         int* proc_config) {
  or_die("AZ_read_msr_matrix", [&] {
    const Mail<int> wanted =
        aztec::meet(proc_config).exchange(Mail<int>{{0, {update, update + N_update}}});
    Mail<int> indices;
    Mail<double> values;
    world().together([&] {
      if (world().rank() != 0) return;
      const GlobalRows all = read_matrix_file(file).rows;
      for (const auto& [rank, list] : wanted) {
        GlobalRows rows;
        for (const int i : list) {
          if (i < 0 || i >= std::ssize(all.indices))
            throw InputError(
                fmt::format("update has row {}, but {} has {} rows", i, file, all.indices.size()));
          rows.add_row(i);
          for (Index k = all.starts[i]; k < all.starts[i + 1]; ++k)
            rows.add(all.columns[k], all.values[k]);
        }
        Msr msr = to_msr(rows);
        indices[rank] = std::move(msr.bindx);
        values[rank] = std::move(msr.val);
      }
    });
    *bindx = allocated<int>(world().exchange(std::move(indices))[0]);
    *val = allocated<double>(world().exchange(std::move(values))[0]);
    if (N_update == 0) (*bindx)[0] = 1;
  });
}

void AZ_msr2vbr(double* val, int* indx, int* rpntr, int* cpntr, int* bpntr, int* bindx, int* bindx2,
                double* val2, int total_blk_rows, int total_blk_cols, int blk_space, int nz_space,
                int blk_type) {
  or_die(__func__, [&] {
    if (total_blk_rows < 0 || total_blk_cols < total_blk_rows)
      throw InputError("there must be at least as many block columns as block rows");
    const std::vector<int> sizes = blk_type > 0 ? std::vector<int>(total_blk_cols, blk_type)
                                                : std::vector<int>(cpntr, cpntr + total_blk_cols);
    std::vector<Index> rows(std::reduce(sizes.begin(), sizes.begin() + total_blk_rows));
    std::iota(rows.begin(), rows.end(), 0);
    const int length = bindx2[rows.size()];
    const Vbr vbr =
        to_vbr(to_blocks(from_msr(rows, {{bindx2, bindx2 + length}, {val2, val2 + length}}), sizes),
               sizes);
    if (std::ssize(vbr.indx) > blk_space || std::ssize(vbr.val) > nz_space) {
      throw InputError(fmt::format("the result needs a blk_space of {} and an nz_space of {}",
                                   vbr.indx.size(), vbr.val.size()));
    }
    std::ranges::copy(vbr.val, val);
    std::ranges::copy(vbr.indx, indx);
    std::ranges::copy(vbr.rpntr, rpntr);
    std::ranges::copy(vbr.bpntr, bpntr);
    std::ranges::copy(vbr.bindx, bindx);
    cpntr[0] = 0;
    std::partial_sum(sizes.begin(), sizes.end(), cpntr + 1);
  });
}
