// What a step of CG sends, counted on the busiest rank.
// Arguments: the points along a side, and the columns of ranks.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const Index n = argc > 1 ? std::stoi(argv[1]) : 96;
    const int across = argc > 2 ? std::stoi(argv[2]) : 1;
    if (across < 1 || comm.size() % across != 0)
      throw InputError("the columns must divide the number of ranks");
    const int down = comm.size() / across;

    GlobalRows rows;
    for (Index i = 0; i < n * n; ++i) {
      const Index owner = (i / n * down / n) * across + i % n * across / n;
      if (owner != comm.rank()) continue;
      rows.add_row(i);
      rows.add(i, 4);
      if (i % n > 0) rows.add(i - 1, -1);
      if (i % n < n - 1) rows.add(i + 1, -1);
      if (i >= n) rows.add(i - n, -1);
      if (i < n * (n - 1)) rows.add(i + n, -1);
    }
    const Matrix A = transform(comm, rows);
    const DistributedVector b(A.map(), 1);

    const auto traffic = [&](int steps) {
      DistributedVector x(A.map());
      comm.take_traffic();
      (void)Cg(A, Jacobi(A), {.conv = Conv::r0, .max_iter = steps}).solve(b, x);
      return comm.take_traffic();
    };
    traffic(1);  // whatever is done only once
    const Traffic ten = traffic(10);
    const Traffic eleven = traffic(11);
    const int owned = comm.max(A.map().owned());
    const int messages = comm.max(static_cast<int>(eleven.messages - ten.messages));
    const int values = comm.max(static_cast<int>(eleven.bytes - ten.bytes)) / 8;
    const int sums = static_cast<int>(eleven.collectives - ten.collectives);
    if (comm.rank() > 0) return;
    std::printf("rows %d  messages %d  values %d  global sums %d\n", owned, messages, values, sums);
  });
}
