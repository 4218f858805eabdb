#pragma once

#include <algorithm>

#include <fmt/format.h>
#include <sys/resource.h>

#include <milpa/milpa.hpp>

namespace bench {

using namespace milpa;

/// Gathers figures, and prints them as one line of JSON.
class Figures {
 public:
  explicit Figures(Communicator comm) : comm_(std::move(comm)) {}

  void set(const std::string& name, double value) {
    text_ += fmt::format("{}\"{}\": {}", text_.empty() ? "" : ", ", name, value);
  }

  /// The seconds that `work` takes on the slowest rank.
  double time(const std::function<void()>& work) const {
    comm_.barrier();
    const double start = MPI_Wtime();
    work();
    return comm_.max(MPI_Wtime() - start);
  }

  /// Records the time of `work`, and the most that any rank sends in it.
  void phase(const std::string& name, const std::function<void()>& work) {
    comm_.take_traffic();
    set(name, time(work));
    const Traffic traffic = comm_.take_traffic();
    set(name + "_messages", static_cast<double>(comm_.max(traffic.messages)));
    set(name + "_bytes", static_cast<double>(comm_.max(traffic.bytes)));
    set(name + "_collectives", static_cast<double>(comm_.max(traffic.collectives)));
    set(name + "_partners", comm_.max(traffic.partners));
  }

  /// Solves from zero, and records how it went.
  template <class Operator>
  DistributedVector solve(const Operator& a, const DistributedVector& b,
                          const SolverOptions& options = {}) {
    DistributedVector x(a.map());
    SolveResult result;
    phase("solver", [&] { result = milpa::solve(a, b, x, options); });
    result.require_converged();
    set("setup", result.setup_seconds);
    set("iterations", result.iterations);
    set("unknowns", static_cast<double>(a.map().global_size()));
    set("residual", result.relative_residual);
    set("energy", dot(b, x));
    set("levels", static_cast<double>(result.levels.size()));
    return x;
  }

  void print() const {
    if (comm_.rank() == 0) fmt::print("{{{}}}\n", text_);
  }

 private:
  Communicator comm_;
  std::string text_;
};

/// The most memory that this rank has held.
inline double peak_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) / 1024;
}

/// Lamé's constants for E = 1e5 and nu = 0.3.
inline constexpr double mu = 1e5 / 2.6;
inline constexpr double lambda = 1e5 * 0.3 / (1.3 * 0.4);

/// -laplace u = 1, or linear elasticity under gravity, fixed on "base".
inline LinearSystem assemble_bracket(const Mesh& mesh, const std::string& physics, int order) {
  if (physics == "poisson") {
    return assemble(FunctionSpace(mesh, Lagrange{order}),
                    cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                    cells([](auto v) { return v; }), dirichlet("base", 0.0));
  }

  return assemble(FunctionSpace(mesh, VectorLagrange{order}), cells([](auto u, auto v) {
                    return 2 * mu * dot(sym(grad(u)), sym(grad(v))) + lambda * div(u) * div(v);
                  }),
                  cells([](auto v) { return -v[2]; }), dirichlet("base", 0.0));
}

}  // namespace bench
