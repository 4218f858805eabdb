// Programs whose ranks fall out of step, in the way that the argument names; and some that only
// seem to.
#include <chrono>
#include <cstdio>
#include <map>
#include <thread>

#include <milpa/milpa.hpp>
using namespace milpa;

namespace {

void sleep_for(double seconds) {
  std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

Communicator part_of(const Communicator& comm, int colour, MPI_Comm& part) {
  MPI_Comm_split(comm.mpi(), colour, 0, &part);
  return Communicator(part);
}

// Its last rank takes a norm that the others know nothing of.
struct Nosy : DistributedOperator {
  using DistributedOperator::DistributedOperator;
  void apply(const DistributedVector& x, DistributedVector& y) const override {
    y = x;
    if (map().comm().rank() + 1 == map().comm().size()) y *= 1 / norm(x);
  }
};

// Its last rank throws while the others are in MPI.
struct Deserted : DistributedOperator {
  using DistributedOperator::DistributedOperator;
  void apply(const DistributedVector& /*x*/, DistributedVector& /*y*/) const override {
    if (map().comm().rank() + 1 == map().comm().size()) throw std::runtime_error("no licence");
    MPI_Barrier(map().comm().mpi());
  }
};

void make(const std::string& mistake, const Communicator& comm, double pause) {
  const bool first = comm.rank() == 0;
  const Mesh mesh = box_mesh(comm, {{12, 12}, Shape::triangle});
  const FunctionSpace V(mesh, Lagrange{1});
  Function u(V, "u");
  const LinearSystem system =
      assemble(V, cells([](auto w, auto v) { return w * v; }), cells([](auto v) { return v; }));
  const Matrix& a = system.A;
  DistributedVector x = system.b;
  DistributedVector y(a.map());
  MPI_Comm part = MPI_COMM_NULL;

  const std::map<std::string, std::function<void()>> mistakes{
      {"print", [&] { std::printf("%g\n", first ? l2_norm(u) : 0); }},
      {"norms", [&] { std::printf("%g\n", first ? l2_norm(u) : h1_norm(u)); }},
      {"dot", [&] { std::printf("%g\n", first ? norm(x) : dot(x, x)); }},
      {"operation", [&] { std::printf("%g\n", first ? comm.max(1.0) : comm.sum(1.0)); }},
      {"type", [&] { std::printf("%g\n", first ? comm.sum(1) : comm.sum(1.0)); }},
      {"length",
       [&] {
         std::vector<double> values(first ? 5000 : 4000);
         comm.reduce(std::span(values), MPI_SUM);
       }},
      {"root", [&] { comm.broadcast(x[0], comm.rank()); }},
      {"write", [&] { first ? write("u.xdmf", u) : comm.barrier(); }},
      {"project",
       [&] {
         if (first) project(V, "p", [](const At& at) { return at.x(); });
       }},
      {"product", [&] { first ? a.apply(x, y) : comm.barrier(); }},
      {"halos",
       [&] {
         const Function other(FunctionSpace(mesh, Lagrange{2}));
         (first ? x : other.vector()).update_externals();
       }},
      {"one_way",
       [&] {
         GlobalRows rows;  // all need a value of rank 0, which needs none
         rows.add_row(comm.rank());
         rows.add(0, 1);
         const DistributedVector z(transform(comm, rows).map());
         if (first) z.update_externals();
         comm.barrier();
       }},
      {"iterations",
       [&] { (void)solve(a, x, y, {.method = Method::cg, .tol = 0, .max_iter = first ? 3 : 5}); }},
      {"callback", [&] { (void)Cg(Nosy(a.map()), Identity()).solve(x, y); }},
      {"own_mpi", [&] { (void)Cg(Deserted(a.map()), Identity()).solve(x, y); }},
      {"groups",
       [&] {
         const Communicator pair = part_of(comm, comm.rank() / 2, part);
         (first ? pair : comm).barrier();
       }},
      {"third_sleeps",
       [&] {
         const Communicator pair = part_of(comm, comm.rank() / 2, part);
         if (comm.rank() == 2) sleep_for(600);
         (first ? pair : comm).barrier();
       }},
      {"slow",
       [&] {
         const Communicator pair = part_of(comm, comm.rank() / 2, part);
         if (first) sleep_for(pause);
         a.apply(x, y);
         if (comm.rank() == 1) sleep_for(0.7);
         pair.barrier();
         if (comm.rank() == 2) sleep_for(0.7);
         std::printf("sum %d\n", comm.sum(1));
         if (first) sleep_for(0.7);
       }},
  };
  mistakes.at(mistake)();
  if (part != MPI_COMM_NULL) MPI_Comm_free(&part);
}

}  // namespace

int main(int argc, char** argv) {
  const double pause = argc > 3 ? std::stod(argv[3]) : 0;
  if (std::string(argv[1]) == "run")
    return run(argc, argv, [&](const Communicator& comm) { make(argv[2], comm, pause); });
  MPI_Init(&argc, &argv);
  make(argv[2], Communicator(MPI_COMM_WORLD), pause);
  return MPI_Finalize();
}
