// bench_stencil: four solvers on the 7-point matrix of an 80^3 grid, in Milpa and in Trilinos's Aztec. Times include
// the preconditioner's setup, but not the transform.
#include <mpi.h>
// Aztec's header needs MPI's first.
#include <az_aztec.h>

#include "common.hpp"
using namespace bench;

namespace {

constexpr Index side = 80;

GlobalRows seven_point_rows(const Communicator& comm) {
  GlobalRows rows;
  for (const Index i : linear_partition(comm, side * side * side)) {
    rows.add_row(i);
    rows.add(i, 6);
    for (const Index stride : {Index{1}, side, side * side}) {
      if (i / stride % side > 0) rows.add(i - stride, -1);
      if (i / stride % side < side - 1) rows.add(i + stride, -1);
    }
  }
  return rows;
}

class Peer {
 public:
  Peer(const Communicator& comm, const GlobalRows& rows)
      : msr_(to_msr(rows)), update_(rows.indices.begin(), rows.indices.end()) {
    AZ_set_proc_config(config_.data(), comm.mpi());
    int* external = nullptr;
    int* extern_index = nullptr;
    AZ_transform(config_.data(), &external, msr_.bindx.data(), msr_.val.data(), update_.data(), &update_index_,
                 &extern_index, &data_org_, static_cast<int>(update_.size()), nullptr, nullptr, nullptr, nullptr,
                 AZ_MSR_MATRIX);
  }

  // Returns the iterations.
  double solve(const SolverOptions& choice) {
    std::array<int, AZ_OPTIONS_SIZE> options{};
    std::array<double, AZ_PARAMS_SIZE> params{};
    std::array<double, AZ_STATUS_SIZE> status{};
    AZ_defaults(options.data(), params.data());
    options[AZ_solver] =
        choice.method == Method::cg ? AZ_cg : (choice.method == Method::gmres ? AZ_gmres : AZ_bicgstab);
    options[AZ_precond] =
        choice.precond == Precond::ilu ? AZ_dom_decomp : (choice.precond == Precond::ls ? AZ_ls : AZ_Jacobi);
    options[AZ_subdomain_solve] = AZ_ilu;
    options[AZ_reorder] = 0;
    options[AZ_orthog] = AZ_single_classic;
    options[AZ_poly_ord] = choice.poly_ord.value_or(1);
    options[AZ_max_iter] = choice.max_iter;
    options[AZ_output] = AZ_none;
    params[AZ_tol] = choice.tol;
    std::vector<double> x(update_.size() + data_org_[AZ_N_external]);
    std::vector<double> b(x.size());
    for (std::size_t i = 0; i < update_.size(); ++i) b[update_index_[i]] = update_[i];
    AZ_solve(x.data(), b.data(), options.data(), params.data(), nullptr, msr_.bindx.data(), nullptr, nullptr, nullptr,
             msr_.val.data(), data_org_, status.data(), config_.data());
    if (status[AZ_why] != AZ_normal) throw Error("Aztec did not converge");
    return status[AZ_its];
  }

 private:
  Msr msr_;
  std::vector<int> update_;
  std::array<int, AZ_PROC_SIZE> config_{};
  int* update_index_ = nullptr;
  int* data_org_ = nullptr;
};

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const GlobalRows rows = seven_point_rows(comm);
    const Matrix a = transform(comm, rows);
    const DistributedVector b(a.map(), [](Index i) { return static_cast<double>(i); });
    Peer peer(comm, rows);
    Figures figures(comm);
    for (const SolverOptions& choice : {SolverOptions{Method::cg, Precond::jacobi},
                                        {.method = Method::cg, .precond = Precond::ls, .poly_ord = 7},
                                        {Method::gmres, Precond::ilu},
                                        {Method::bicgstab, Precond::ilu}}) {
      const std::string name = choice.get("method") + " + " + choice.get("precond");
      figures.set(name + " milpa", figures.time([&] {
        DistributedVector x(a.map());
        const SolveResult result = solve(a, b, x, choice);
        result.require_converged();
        figures.set(name + " milpa iterations", result.iterations);
      }));
      figures.set(name + " aztec", figures.time([&] { figures.set(name + " aztec iterations", peer.solve(choice)); }));
    }
    figures.print();
  });
}
