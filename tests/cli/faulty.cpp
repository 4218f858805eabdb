// A program in which the last rank alone fails, in the way that its argument names.
#include <milpa/milpa.hpp>
using namespace milpa;

namespace {

struct Failing : DistributedOperator {
  using DistributedOperator::DistributedOperator;
  void apply(const DistributedVector& x, DistributedVector& y) const override {
    if (map().comm().rank() + 1 == map().comm().size())
      throw std::runtime_error("the last rank gives up");
    x.update_externals();  // which waits for it
    y = x;
  }
};

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const std::string fault = argv[1];
    const auto fail_in = [&](const char* place) {
      if (fault == place && comm.rank() + 1 == comm.size())
        throw std::runtime_error("the last rank gives up");
      return 1.0;
    };
    fail_in("main");
    if (fault == "allocation" && comm.rank() + 1 == comm.size()) throw std::bad_alloc();
    const FunctionSpace V(box_mesh(comm, {{8, 8}, Shape::triangle}), Lagrange{1});
    const auto [A, b] = assemble(
        V, cells([&](auto u, auto v, At at) { return (at.x() + fail_in("form")) * u * v; }),
        cells([](auto v) { return v; }),
        dirichlet("*", [&](const Vec3&) { return fail_in("value"); }));
    DistributedVector x(A.map());
    if (fault == "operator") Cg(Failing(A.map()), Identity()).solve(b, x).require_converged();
    LinearSolver(A)
        .add_monitor([&](Progress&) { fail_in("monitor"); })
        .solve(b, x)
        .require_converged();
  });
}
