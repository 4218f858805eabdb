// The public names of release 2's framework, through its own header paths. It runs on two ranks.
#include <algorithm>
#include <numeric>

#include <milpa/framework/aztec_formats.hpp>
#include <milpa/framework/coarsenable_operator.hpp>
#include <milpa/framework/communicator.hpp>
#include <milpa/framework/error.hpp>
#include <milpa/framework/evolution.hpp>
#include <milpa/framework/index_map.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/nonlinear_operator.hpp>
#include <milpa/framework/operator.hpp>
#include <milpa/framework/partition.hpp>
#include <milpa/framework/rectangular_matrix.hpp>
#include <milpa/framework/row_view.hpp>
#include <milpa/framework/rows.hpp>
#include <milpa/framework/run.hpp>
#include <milpa/framework/transform.hpp>
#include <milpa/framework/types.hpp>
#include <milpa/framework/vector.hpp>

#include "expect.hpp"
#include "second_differences.hpp"

using namespace milpa;

namespace {

DistributedVector counting(const IndexMap& map) {
  return {map, [](Index i) { return static_cast<double>(i + 1); }};
}

/// The second differences of 1, 2, ..., 8 are zero but for the last, which is 9.
void expect_second_differences(const DistributedOperator& a) {
  const std::vector<double> y = (a * counting(a.map())).gather();
  expect(a.map().comm().rank() != 0 || y == std::vector<double>{0, 0, 0, 0, 0, 0, 0, 9});
}

void communicators(const Communicator& world) {
  const Communicator comm(world.mpi());
  const int rank = comm.rank();
  comm.barrier();
  expect(comm.size() == 2 && comm.sum(rank + 1) == 3 && comm.max(Index{rank}) == 1 && comm.min(1.5 + rank) == 1.5);
  expect(comm.any(rank == 1) && comm.sum_before(5) == Index{5} * rank);
  std::vector<double> sums{1, 2};
  comm.reduce(std::span<double>(sums), MPI_SUM);
  int number = rank;
  std::string word = rank == 0 ? "root" : "";
  comm.broadcast(number, 1);
  comm.broadcast(word);
  expect(sums[1] == 4 && number == 1 && word == "root");
  expect(comm.gather(std::vector<int>{rank}, 1).size() == (rank == 1 ? 2U : 0U));

  (void)comm.take_traffic();
  const Mail<int> mail = comm.exchange(Mail<int>{{1 - rank, {rank}}});
  comm.barrier();
  const Traffic traffic = comm.take_traffic();
  expect(mail.at(1 - rank) == std::vector<int>{1 - rank});
  expect(traffic.messages >= 1 && traffic.bytes >= 4 && traffic.collectives >= 1 && traffic.partners == 1);

  expect(throws<FileError>([&] {
    comm.together([&] {
      if (rank == 1) throw FileError("on one rank");
    });
  }));
  static_assert(std::derived_from<InputError, Error> && std::derived_from<SolveError, Error>);
  static_assert(std::derived_from<Error, std::runtime_error>);
  expect(throws<InputError>([&] { require_memory(comm, 1e18, "an exabyte"); }));
  expect(unknown_name("shape", "lien", std::vector<std::string>{"line"}).find("line") != std::string::npos);
  expect(!version().empty() && !simd_level().empty() && box_partition(comm, 64).size() == 32);
}

void layouts(const Communicator& comm) {
  const Index own = comm.rank(), other = 1 - own;
  const IndexMap map(comm, {own}, {other}, 2);
  expect(map.owned() == 1 && map.internal() + map.border() == 1 && map.external() == 1 && map.indices()[1] == other);
  expect(map.local(other) == 1 && map.local(7) == -1 && map.owner(1) == other && map.block_size() == 2);
  expect(map.offset(1) == 2 && map.size() == 2 && map.global_size() == 4 && map.global_entry(1) == 2 * own + 1);
  const Neighbor neighbor = map.neighbors().at(0);
  expect(neighbor.rank == other && neighbor.sends.at(0) == own && neighbor.receives.at(0) == other);

  DistributedVector x = counting(map);
  x.update_externals();
  expect(x.map() == map && x.size() == 2 && x[2] == static_cast<double>(2 * other + 1) && x.data()[0] == x[0]);
  DistributedVector y(map, 3);
  y.fill(1);
  (y *= 4).add(1, x);
  y -= x;
  y /= 2;
  y += x;
  expect_near(dot(y, x), 50);
  expect_near(norm(-(2 * x + x * 2 - x) / 3), std::sqrt(30));
  DistributedVector z(IndexMap(comm, {other}, {}, 2));
  copy_by_index(x, z);
  expect(z[0] == static_cast<double>(2 * other + 1));
}

void transforms(const Communicator& comm) {
  const GlobalRows rows = second_differences(comm, 8);
  expect(rows.indices.size() == 4 && rows.starts.back() == 11 && rows.columns.size() == rows.values.size());
  expect_second_differences(transform(comm, rows, Reorder::none));

  const LocalPattern pattern = find_local_indices(rows);
  const std::vector<int> owners = find_owners(comm, pattern.update, pattern.external);
  const Ordering ordering = order_indices(pattern, owners, Reorder::locality);
  expect(pattern.starts.size() == 5 && pattern.columns.size() == 11 && pattern.block_size == 1);
  expect(pattern.block_sizes.empty() && ordering.internal == 3 && ordering.position.size() == 5);
  expect_second_differences(
      reorder_matrix(plan_messages(comm, pattern, owners, ordering), pattern, ordering, rows.values));

  const Msr msr = to_msr(rows);
  expect(msr.bindx[0] == 5 && msr.val[0] == 2);
  expect_second_differences(transform(comm, from_msr(rows.indices, msr)));
  const std::vector<int> sizes{1, 3, 2, 2};
  const GlobalRows blocks = to_blocks(rows, sizes);
  const Vbr vbr = to_vbr(blocks, sizes);
  expect(blocks.block_sizes.size() == 2 && vbr.rpntr.back() == 4 && vbr.bpntr.back() == std::ssize(vbr.bindx));
  expect(vbr.indx.back() == std::ssize(vbr.val));
  expect_second_differences(transform(comm, to_scalars(from_vbr(blocks.indices, vbr), sizes)));

  const std::vector<int> columns(rows.columns.begin(), rows.columns.end());
  const RowView view{.size = 4, .row = [&](Local i) {
                       const Index first = rows.starts[i], count = rows.starts[i + 1] - first;
                       return Row{.columns = std::span(columns).subspan(first, count),
                                  .values = std::span(rows.values).subspan(first, count)};
                     }};
  expect_second_differences(transform(comm, view, contiguous_mapping(comm, 4)));
  const IndexMapping listed = listed_mapping(rows.indices);
  const auto to_rank = [](std::span<const Index> global, std::span<int> ranks) {
    std::ranges::transform(global, ranks.begin(), [](Index i) { return static_cast<int>(i / 4); });
  };
  expect_second_differences(transform(
      comm, view,
      {.local_to_global = listed.local_to_global, .global_to_local = listed.global_to_local, .global_to_rank = to_rank},
      Reorder::none));

  GlobalRows pair{.indices = {}, .starts = {0}, .columns = {}, .values = {}, .block_size = 2, .block_sizes = {}};
  pair.add_row(comm.rank());
  pair.add_block(comm.rank(), {1, 2, 3, 4});
  expect(transform(comm, pair).norm_inf() == 7);
}

class Doubling final : public DistributedOperator {
 public:
  using DistributedOperator::DistributedOperator;
  void apply(const DistributedVector& x, DistributedVector& y) const override { y = 2 * x; }
  double norm_inf() const override { return 2; }
};

void matrices(const Communicator& comm) {
  Matrix a = transform(comm, second_differences(comm, 8));
  const Kept<Matrix> kept = a;
  expect(kept.get().nonzeros() == 22 && a.is_symmetric() && a.norm_inf() == 4 && a.diagonal()[0] == 2);
  expect_second_differences(-((a + a * 3 - 2 * a) / -2));
  GlobalRows rows = a.rows();
  for (double& value : rows.values) value *= 2;
  const Matrix before = a;
  a.set_values(rows);
  a.set_near_null_space({DistributedVector(a.map(), 1)});
  expect(a.norm_inf() == 8 && before.norm_inf() == 4 && a.near_null_space().size() == 1);

  Doubling own(a.map());
  expect_near(norm(own * counting(a.map())), 2 * std::sqrt(204));
  own.set_null_space({DistributedVector(a.map(), 1)});
  DistributedVector b = counting(a.map());
  expect(own.null_space().size() == 1 && !own.why_incompatible(b).empty());
  own.remove_null_space(b);
  expect(own.why_incompatible(b).empty());
  expect_near(norm(b), std::sqrt(42));

  GlobalRows ends;
  ends.add_row(comm.rank());
  ends.add(comm.rank() == 0 ? 7 : 0, 1);
  const RectangularMatrix pick(IndexMap(comm, {comm.rank()}), a.map(), ends);
  DistributedVector picked(pick.row_map()), back(pick.column_map());
  pick.apply(counting(a.map()), picked);
  pick.apply_transposed(picked, back);
  expect(picked[0] == (comm.rank() == 0 ? 8 : 1) && pick.rows().values.size() == 1);
  expect_near(norm(pick * back), std::sqrt(65));
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    communicators(comm);
    layouts(comm);
    transforms(comm);
    matrices(comm);
    return 0;
  });
}
