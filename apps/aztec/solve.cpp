// AZ_solve and AZ_iterate, with the caller's own product and preconditioner as Milpa's.
#include <cmath>
#include <map>
#include <numeric>

#include "entries.hpp"
#include "setups.hpp"

namespace milpa::aztec {
namespace {

// The arguments that the caller's functions get back.
struct Call {
  int* options;
  double* params;
  int* proc_config;
  AZ_MATRIX* a;
  AZ_PRECOND* precond;
};

bool has_own_product(const AZ_MATRIX& a) {
  return a.matvec != AZ_MSR_matvec_mult && a.matvec != AZ_VBR_matvec_mult;
}
int rows_of(const AZ_MATRIX& a) { return a.data_org[AZ_N_internal] + a.data_org[AZ_N_border]; }

// Carries vectors between Milpa's layout and the caller's arrays, which have room for the ghosts.
class Bridge {
 public:
  // Without a matrix that has entries, the layout is the caller's own.
  Bridge(const AZ_MATRIX& a, const Numbered* numbered, const IndexMap* map)
      : numbered_(numbered),
        map_(map != nullptr ? *map : in_a_row(rows_of(a))),
        room_(rows_of(a) + std::max(a.N_ghost, a.data_org[AZ_N_external]) + 1) {
    if (world().any(map_.size() != rows_of(a)))
      throw InputError("the preconditioner's matrix must have the rows of the system's");
  }

  const IndexMap& map() const { return map_; }
  std::vector<double> array() const { return std::vector<double>(room_); }
  void copy_out(const DistributedVector& x, double* values) const {
    if (numbered_ != nullptr) return numbered_->copy_out(x, values);
    std::copy_n(x.data(), x.size(), values);
  }
  void copy_in(const double* values, DistributedVector& x) const {
    if (numbered_ != nullptr)
      return numbered_->for_places(map_, [&](int own, Local e) { x[e] = values[own]; });
    std::copy_n(values, x.size(), x.data());
  }
  DistributedVector vector(const double* values) const {
    DistributedVector x(map_);
    copy_in(values, x);
    return x;
  }

 private:
  static IndexMap in_a_row(int rows) {
    std::vector<Index> indices(rows);
    std::iota(indices.begin(), indices.end(), world().sum_before(rows));
    return {world(), indices};
  }

  const Numbered* numbered_;
  IndexMap map_;
  int room_;
};

class CallersProduct final : public DistributedOperator {
 public:
  CallersProduct(const Call& call, const Bridge& bridge)
      : DistributedOperator(bridge.map()),
        call_(call),
        bridge_(bridge),
        x_(bridge.array()),
        y_(x_) {}

  void apply(const DistributedVector& x, DistributedVector& y) const override {
    bridge_.copy_out(x, x_.data());
    call_.a->matvec(x_.data(), y_.data(), call_.a, call_.proc_config);
    bridge_.copy_in(y_.data(), y);
  }
  double norm_inf() const override {
    return call_.a->matrix_norm > 0 ? call_.a->matrix_norm : DistributedOperator::norm_inf();
  }

 private:
  Call call_;
  const Bridge& bridge_;
  mutable std::vector<double> x_, y_;
};

class CallersPreconditioner final : public Preconditioner {
 public:
  CallersPreconditioner(const Call& call, const Bridge& bridge)
      : call_(call), bridge_(bridge), x_(bridge.array()) {}

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    bridge_.copy_out(r, x_.data());
    call_.precond->prec_function(x_.data(), call_.options, call_.proc_config, call_.params, call_.a,
                                 call_.precond);
    bridge_.copy_in(x_.data(), z);
  }

 private:
  Call call_;
  const Bridge& bridge_;
  mutable std::vector<double> x_;
};

// The steps of solvers/polynomial.hpp, for an operator that shows no entries:
//     z = z + keep (z - z_before) + gain (r - A z).
class PolynomialInProduct final : public Preconditioner {
 public:
  PolynomialInProduct(const DistributedOperator& a, const SolverOptions& options)
      : a_(a), options_(options), size_(a.norm_inf()) {
    const DistributedVector probe(
        a.map(), [](Index i) { return std::cos(static_cast<double>(i) * static_cast<double>(i)); });
    if (dot(probe, a * probe) < 0) size_ = -size_;
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    DistributedVector change(r.map());
    z.fill(0);
    for (int n = 0; n <= options_.poly_ord.value_or(0); ++n) {
      const bool plain = options_.precond == Precond::neumann;
      const double gain = plain ? 1 / (0.55 * size_) : 4 * (n + 1) / (n + 2.0) / (1.01 * size_);
      (change *= plain ? 0 : n / (n + 2.0)).add(gain, r);
      if (n > 0) change.add(-gain, a_ * z);
      z.add(1, change);
    }
  }

 private:
  const DistributedOperator& a_;
  SolverOptions options_;
  double size_;
};

// A matrix that a call works with, and what is kept under its name.
struct Taken {
  Taken(AZ_MATRIX& a, int* proc_config, const Choices& choices, const double* b, Scaling scaling)
      : entries(a, proc_config),
        setup(Setup::named(a.data_org[AZ_name], choices.options[AZ_keep_info] != 0)) {
    setup->take(entries.numbered(), b, choices.options[AZ_pre_calc], scaling);
  }

  Entries entries;
  std::shared_ptr<Setup> setup;
};

// The matrices that the running AZ_iterate has taken. The caller's preconditioner may call
// AZ_precondition on them.
using TakenMatrices = std::map<const AZ_MATRIX*, Taken>;
TakenMatrices* running = nullptr;

class Running {
 public:
  explicit Running(TakenMatrices& matrices) : outer_(std::exchange(running, &matrices)) {}
  Running(const Running&) = delete;
  Running& operator=(const Running&) = delete;
  ~Running() { running = outer_; }

 private:
  TakenMatrices* outer_;
};

Taken& for_preconditioner(TakenMatrices& matrices, AZ_MATRIX& a, int* proc_config,
                          const Choices& choices) {
  if (!Entries::exist_in(a))
    throw InputError(
        "this preconditioner needs the matrix's entries; give them with AZ_set_MATFREE_getrow, or "
        "use AZ_Neumann or AZ_ls");
  return matrices.try_emplace(&a, a, proc_config, choices, nullptr, Scaling::none).first->second;
}

void print_arrays(const Arrays& arrays) {
  std::string text = fmt::format(
      "node {}: {} internal, {} border and {} external entries; row, column and value:\n",
      world().rank(), arrays.data_org[AZ_N_internal], arrays.data_org[AZ_N_border],
      arrays.data_org[AZ_N_external]);
  arrays.for_entries(
      [&](int r, int c, double value) { text += fmt::format("  {} {} {}\n", r, c, value); });
  const std::vector<char> all = world().gather(std::vector<char>(text.begin(), text.end()));
  fmt::print("{}", std::string_view(all.data(), all.size()));
}

void check(const Call& call) {
  world().together([&] {
    if (call.a == nullptr || call.a->data_org == nullptr || call.a->matvec == nullptr)
      throw InputError("the matrix is not set; call AZ_set_MSR, AZ_set_VBR or AZ_set_MATFREE");
  });
  refuse_fault(AZ_check_input(call.a->data_org, call.options, call.params, call.proc_config));
  if (world().any(!has_own_product(*call.a) && call.a->data_org[AZ_matrix_type] == AZ_USER_MATRIX))
    throw InputError("data_org[AZ_matrix_type] must be AZ_MSR_MATRIX or AZ_VBR_MATRIX");
}

// With the caller's own product or preconditioner, or with a preconditioner from another matrix.
SolveResult solve_in_parts(const Call& call, const Choices& choices, const SolverOptions& options,
                           TakenMatrices& matrices, double* x, double* b) {
  const bool is_callers = call.precond != nullptr &&
                          call.precond->prec_function != AZ_precondition &&
                          choices.options[AZ_precond] != AZ_none;
  AZ_MATRIX& p =
      call.precond != nullptr && call.precond->Pmat != nullptr ? *call.precond->Pmat : *call.a;
  const bool is_polynomial = !Entries::exist_in(p) && (options.precond == Precond::neumann ||
                                                       options.precond == Precond::ls);
  const bool needs_entries = !is_callers && !is_polynomial && options.precond != Precond::none;
  Taken* system = has_own_product(*call.a) ? nullptr : &matrices.at(call.a);
  Taken* source =
      needs_entries ? &for_preconditioner(matrices, p, call.proc_config, choices) : nullptr;

  // The preconditioner's layout serves; the system's only if it must, for its scaling.
  const bool shares_layout = source == nullptr || source == system;
  const Taken* lead = source != nullptr ? source : system;
  const Bridge bridge(*call.a, lead != nullptr ? &lead->entries.numbered() : nullptr,
                      lead != nullptr ? &lead->setup->matrix().map() : nullptr);
  const CallersProduct product(call, bridge);
  const DistributedOperator& a =
      system != nullptr && shares_layout
          ? static_cast<const DistributedOperator&>(system->setup->matrix())
          : product;
  std::unique_ptr<Preconditioner> own;
  if (is_callers) own = std::make_unique<CallersPreconditioner>(call, bridge);
  if (!is_callers && is_polynomial) own = std::make_unique<PolynomialInProduct>(a, options);
  if (!own && source == nullptr) own = std::make_unique<Identity>();

  const std::unique_ptr<Solver> solver =
      LinearSolver::method_for(a, own ? *own : source->setup->preconditioner(options), options);
  add_printing(*solver, choices.options[AZ_output]);
  if (options.conv == Conv::weighted) solver->set_weights(bridge.vector(call.params + AZ_weights));
  if (system != nullptr && shares_layout)
    return system->setup->solve(*solver, system->entries.numbered(), x, b, false);
  DistributedVector solution = bridge.vector(x);
  SolveResult result = solver->solve(bridge.vector(b), solution);
  bridge.copy_out(solution, x);
  return result;
}

SolveResult solve_system(const Call& call, double* x, double* b, bool overwrites_b) {
  check(call);
  const Choices choices(call.options, call.params);
  SolverOptions options = choices.translated();
  // That is done on the caller's arrays.
  const Scaling scaling = std::exchange(options.scaling, Scaling::none);
  const bool has_function =
      call.precond != nullptr && call.precond->prec_function != AZ_precondition;
  const bool has_other_matrix =
      call.precond != nullptr && call.precond->Pmat != nullptr && call.precond->Pmat != call.a;
  if (!has_function && choices.options[AZ_precond] == AZ_user_precond)
    throw InputError("AZ_user_precond needs a function from AZ_precond_create");
  if (has_function && choices.options[AZ_precond] == AZ_none)
    warn(
        "the program's preconditioner is not called while options[AZ_precond] is AZ_none; set "
        "AZ_user_precond");
  if (scaling != Scaling::none && (has_own_product(*call.a) || (has_other_matrix && !has_function)))
    throw InputError(
        "options[AZ_scaling] cannot be used with the program's own product, or a preconditioner "
        "from another matrix");

  TakenMatrices matrices;
  const Running now(matrices);
  if (has_own_product(*call.a)) return solve_in_parts(call, choices, options, matrices, x, b);
  const Taken& system =
      matrices.try_emplace(call.a, *call.a, call.proc_config, choices, b, scaling).first->second;
  const Numbered& numbered = system.entries.numbered();
  if (choices.options[AZ_output] == AZ_all) print_arrays(numbered.arrays());
  if (has_function || has_other_matrix)
    return solve_in_parts(call, choices, options, matrices, x, b);
  Solver& solver = system.setup->solver(options, choices.options[AZ_output]);
  if (options.conv == Conv::weighted)
    solver.set_weights(numbered.vector(solver.op().map(), call.params + AZ_weights));
  return system.setup->solve(solver, numbered, x, b, overwrites_b);
}

}  // namespace
}  // namespace milpa::aztec

using namespace milpa;
using namespace milpa::aztec;

void AZ_solve(double* x, double* b, int* options, double* params, int* indx, int* bindx, int* rpntr,
              int* cpntr, int* bpntr, double* val, int* data_org, double* status,
              int* proc_config) {
  AZ_MATRIX a;
  AZ_matrix_init(&a, 0);
  int none = 1;  // a node without rows may have no arrays
  AZ_set_VBR(&a, rpntr, cpntr, bpntr, indx, bindx != nullptr ? bindx : &none, val, data_org, 0,
             nullptr, AZ_LOCAL);
  report_solve(__func__, options, proc_config, status, [&] {
    return solve_system({options, params, proc_config, &a, nullptr}, x, b,
                        !is_of_aztec_2(proc_config));
  });
}

void AZ_iterate(double* x, double* b, int* options, double* params, double* status,
                int* proc_config, AZ_MATRIX* Amat, AZ_PRECOND* precond, AZ_SCALING* scaling) {
  report_solve(__func__, options, proc_config, status, [&] {
    SolveResult result = solve_system({options, params, proc_config, Amat, precond}, x, b, false);
    if (scaling != nullptr) *scaling = {Amat->data_org[AZ_name], options[AZ_scaling]};
    return result;
  });
}

void AZ_precondition(double* x, int* options, int* proc_config, double* params, AZ_MATRIX* Amat,
                     AZ_PRECOND* precond) {
  or_die(__func__, [&] {
    select(proc_config);
    const Choices choices(options, params);
    SolverOptions translated = choices.translated();
    translated.scaling = Scaling::none;
    if (translated.precond == Precond::none) return;
    TakenMatrices alone;
    AZ_MATRIX& p = precond != nullptr && precond->Pmat != nullptr ? *precond->Pmat : *Amat;
    const Taken& source =
        for_preconditioner(running != nullptr ? *running : alone, p, proc_config, choices);
    const DistributedVector r = source.entries.numbered().vector(source.setup->matrix().map(), x);
    DistributedVector z(r.map());
    source.setup->preconditioner(translated).apply(r, z);
    source.entries.numbered().copy_out(z, x);
  });
}
