#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/nonlinear/newton_state.hpp>

namespace milpa {

const DistributedVector& detail::NewtonState::vector(const std::string& name) const {
  if (find(name) == nullptr) fail("the saved state of Newton's method lacks '{}'", name);
  return *find(name);
}

const std::vector<double>& detail::NewtonState::list(const std::string& name,
                                                     std::size_t least) const {
  if (!numbers.contains(name) || numbers.at(name).size() < least)
    fail("the saved state of Newton's method lacks '{}'", name);
  return numbers.at(name);
}

int NewtonProgress::iteration() const { return run_->result.iterations; }
double NewtonProgress::residual() const { return run_->result.history.back(); }
double NewtonProgress::initial_residual() const { return run_->result.history.front(); }
std::optional<Status> NewtonProgress::status() const {
  return run_->ended ? std::optional(run_->result.status) : std::nullopt;
}
const DistributedVector& NewtonProgress::solution() const { return run_->x(); }
void NewtonProgress::stop() { run_->told_to_stop = true; }

}  // namespace milpa
