#include <deque>
#include <map>

#include <milpa/framework/transform.hpp>

#include "setups.hpp"

namespace milpa::aztec {
namespace {

// AZ_transform gives each matrix a new name, and a time loop seldom frees the last. So old setups
// are dropped: first their matrices and factors, which can be made again, and much later their
// scalings, which cannot.
constexpr std::size_t latest_with_factors = 3, latest_with_scalings = 32;

struct Kept {
  std::map<int, std::shared_ptr<Setup>> by_name;
  std::deque<int> latest;  // first
};

std::map<int, Kept> kept;  // by communicator

}  // namespace

void forget_setups(int machine) { kept.erase(machine); }

std::shared_ptr<Setup> Setup::named(int name, bool keep) {
  auto& [by_name, latest] = kept[machine_key()];
  std::shared_ptr<Setup>& setup = by_name[name];
  if (!setup) setup = std::make_shared<Setup>();
  setup->is_kept_ = setup->is_kept_ || keep;
  std::erase(latest, name);
  latest.push_front(name);
  for (std::size_t age = latest_with_factors; age < latest.size(); ++age) {
    const auto old = by_name.find(latest[age]);
    if (old == by_name.end() || old->second->is_kept_ || old->second.use_count() > 1)
      continue;  // a solve may be using it
    Setup& other = *old->second;
    other.drop_factors();
    other.matrix_.reset();
    if (age < latest_with_scalings) continue;
    other.lost_scaling_ = other.scaler_.has_value();
    other.scaler_.reset();
    other.given_b_ = other.left_b_ = std::vector<double>();
  }
  latest.resize(std::min(latest.size(), latest_with_scalings));
  return setup;
}

void Setup::drop_factors() {
  solver_.reset();
  preconditioner_.reset();
}

void Setup::take(const Numbered& numbered, const double* b, int pre_calc, Scaling scaling) {
  const Communicator& comm = world();
  const bool anew = pre_calc == AZ_calc;
  if (!anew && comm.any(!has_been_used_))
    throw InputError("nothing is kept under this data_org[AZ_name]; solve with AZ_calc first");
  if (!anew && comm.any(lost_scaling_))
    throw InputError(
        "the scaling of this data_org[AZ_name] was dropped, as many others came after it; set "
        "options[AZ_keep_info]");

  const std::span<const double> rhs(b, b == nullptr ? 0 : numbered.size());
  const bool holds_scaled_values =
      !comm.any(!scaler_ || numbered.hash_of_values() != scaled_values_);
  const bool has_same_rhs = !comm.any(!scaler_ || !std::ranges::equal(rhs, left_b_));
  if (!has_same_rhs) given_b_.assign(rhs.begin(), rhs.end());
  const bool goes_on = holds_scaled_values && (!anew || has_same_rhs);
  if (holds_scaled_values && !goes_on)
    warn(
        "val still holds the matrix as the last solve scaled it, and is solved as it stands; for "
        "the original matrix, set AZ_pre_calc to AZ_reuse");

  GlobalRows rows;
  comm.together([&] { rows = numbered.rows(); });
  if (!anew && !matrix_) is_kept_ = true;
  if (anew || comm.any(!matrix_)) {
    drop_factors();
    matrix_.reset();
    matrix_.emplace(transform(comm, rows, Reorder::none));
  } else {
    matrix_.value().set_values(rows);
  }
  has_been_used_ = true;
  lost_scaling_ = false;

  const bool keeps_scaler =
      goes_on || (pre_calc == AZ_reuse && scaler_ && scaling != Scaling::none);
  if (!keeps_scaler) {
    // They belong to another system.
    if (scaler_.has_value() != (scaling != Scaling::none)) drop_factors();
    scaler_.reset();
    if (scaling != Scaling::none) scaler_.emplace(matrix(), scaling);
  }
  if (scaler_ && !goes_on) {
    const Matrix scaled = scaler_->scale(matrix());
    numbered.overwrite(scaled);
    matrix_.value().set_values(scaled.rows());
    scaled_values_ = numbered.hash_of_values();
  }
  if (pre_calc == AZ_recalc && solver_) solver_->refresh();
  if (pre_calc == AZ_recalc && preconditioner_) preconditioner_->refresh();
}

LinearSolver& Setup::solver(const SolverOptions& options, int output) {
  output_ = output;
  if (!solver_) add_printing(solver_.emplace(matrix(), options), output_);
  solver_->set_options(options);
  return *solver_;
}

const Preconditioner& Setup::preconditioner(const SolverOptions& options) {
  SolverOptions own = options;
  std::tie(own.tol, own.max_iter) =
      std::tie(preconditioner_options_.tol, preconditioner_options_.max_iter);
  if (preconditioner_ && own == preconditioner_options_) return *preconditioner_;
  preconditioner_.reset();
  preconditioner_ = LinearSolver::preconditioner_for(matrix(), options);
  preconditioner_options_ = own;
  return *preconditioner_;
}

SolveResult Setup::solve(Solver& scaled, const Numbered& numbered, double* x, double* b,
                         bool overwrites_b) {
  DistributedVector rhs = numbered.vector(matrix().map(), given_b_.data());
  DistributedVector solution = numbered.vector(matrix().map(), x);
  if (scaler_) {
    scaler_->scale_rhs(rhs);
    scaler_->scale_guess(solution);
    if (overwrites_b) numbered.copy_out(rhs, b);
    left_b_.assign(b, b + numbered.size());
  }
  SolveResult result = scaled.solve(rhs, solution);
  if (scaler_) scaler_->unscale_solution(solution);
  numbered.copy_out(solution, x);
  return result;
}

}  // namespace milpa::aztec

void AZ_free_memory(int name) {
  for (auto& [machine, setups] : milpa::aztec::kept) setups.by_name.erase(name);
}

void AZ_clear(int name) { AZ_free_memory(name); }
