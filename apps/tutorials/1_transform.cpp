// A distributed matrix from global indices, and what the transform does with it.
#include <iostream>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    constexpr Index n = 9;
    GlobalRows rows;
    for (const Index i : linear_partition(comm, n)) {
      rows.add_row(i);
      if (i > 0) rows.add(i - 1, -1);
      rows.add(i, 2);
      if (i + 1 < n) rows.add(i + 1, -1);
    }
    const Matrix A = transform(comm, rows);
    std::cout << explain(A.map());
    Report(comm, "The transform").add(A).write("transform.html");

    const DistributedVector x(A.map(), [](Index i) { return static_cast<double>(i * i); });
    DistributedVector y(A.map());
    A.apply(x, y);
    const std::vector<double> whole = y.gather();
    if (comm.rank() > 0) return;
    std::cout << "A x =";
    for (const double value : whole) std::cout << ' ' << value;
    std::cout << '\n';
  });
}
