// The first mistakes in a parallel program, and how each shows.
// Argument: the mistake, which is print, loop, throw, slow, local or twice.
#include <chrono>
#include <cstdio>
#include <thread>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const std::string mistake = argc > 1 ? argv[1] : "";
    const Index n = 12;
    GlobalRows rows;
    for (const Index i : linear_partition(comm, n)) {
      rows.add_row(i);
      if (i > 0) rows.add(i - 1, 0.25);
      if (i < n - 1) rows.add(i + 1, 0.25);
    }
    const Matrix A = transform(comm, rows);
    DistributedVector x(A.map(), [](Index i) { return static_cast<double>(i + 1); });
    DistributedVector y(A.map());
    const bool first = comm.rank() == 0;

    if (mistake == "print" && first) std::printf("norm %g\n", norm(x));
    if (mistake == "throw" && !first) throw InputError("my file is missing");
    if (mistake == "slow" && first) std::this_thread::sleep_for(std::chrono::seconds(2));

    x.update_externals();
    const Local held = x.size() + (mistake == "twice" ? A.map().external() : 0);
    double own = 0;
    for (Local i = 0; i < held; ++i) own += x[i];
    const double sum = mistake == "local" ? own : comm.sum(own);

    const auto largest = [&] {
      double value = 0;
      for (Local i = 0; i < x.size(); ++i) value = std::max(value, x[i]);
      return mistake == "loop" ? value : comm.max(value);
    };
    int steps = 0;
    for (; largest() > 1; ++steps) {
      A.apply(x, y);
      x = y;
    }
    if (first) std::printf("sum %g  steps %d\n", sum, steps);
  });
}
