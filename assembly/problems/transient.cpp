// The residual of an equation in time is a sum over the derivatives of u,
//     R = F(u; v) + C(u'; v) + M(u''; v) - L(v).
// C and M are linear, so the Jacobian of any implicit method is that of F + a C + b M, which is
// assembled in one pass. Terms that are linear and constant are kept as matrices. If F is linear
// too, the residual needs no second pass:
//     R = J u + C (u' - a u) + M (u'' - b u) - L.
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/motion.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>
#include <milpa/assembly/transient.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {
namespace {

void append_scaled(detail::Integrals& sum, double factor, const detail::Integrals& terms) {
  if (factor == 0) return;
  for (const detail::Integral& term : terms) sum.emplace_back(term).domain.factor *= factor;
}

DistributedVector terms_at(const Space& space, const detail::Integrals& terms,
                           const DistributedVector& unknown) {
  const detail::SpaceData& data = detail::SpaceData::of(space);
  detail::FunctionReads reads(data.part());
  return detail::integrate_vector(data, terms, reads, &unknown);
}

detail::DraftMatrix jacobian_of(const Space& space, const detail::Integrals& terms,
                                const DistributedVector* unknown) {
  const detail::SpaceData& data = detail::SpaceData::of(space);
  detail::FunctionReads reads(data.part());
  return detail::integrate_matrix(data, terms, reads, unknown);
}

}  // namespace

void TransientSystem::add_terms(const Space& space, const Terms& terms, TimeDependence dependence) {
  if (&detail::SpaceData::of(space) != &detail::SpaceData::of(space_))
    detail::fail("these terms are on another space than the TransientSystem");
  if (jacobian_)
    detail::fail("terms cannot be added to a TransientSystem once it has taken a step");
  for (int k = 0; k < 3; ++k) {
    for (const detail::Integral& term : terms[k]) {
      (term.has_unknown ? terms_[k] : loads_).push_back(term);
      if (term.has_unknown && dependence >= TimeDependence::matrix_varies) terms_vary_[k] = true;
      if (!term.has_unknown && dependence >= TimeDependence::load_varies) loads_vary_ = true;
    }
    constant_matrices_[k].reset();
    constant_values_[k].reset();
  }
  constant_load_.reset();
  mass_.reset();
  dependence_ = std::max(dependence_, dependence);
}

std::shared_ptr<const detail::Given> TransientSystem::given_rate() {
  if (!given_rate_)
    given_rate_ = std::make_shared<detail::Given>(detail::Given{&rate_.emplace(space_, "rate")});
  return given_rate_;
}

void TransientSystem::add_joint_terms(const detail::Integrals& terms) {
  add_terms(space_, {terms}, TimeDependence::nonlinear);
  std::ranges::copy_if(terms, std::back_inserter(joint_terms_), &detail::Integral::has_unknown);
}

void TransientSystem::move_mesh(Expression displacement) {
  if (jacobian_ || mass_)
    detail::fail("a TransientSystem cannot begin to move once it has taken a step");
  displacement_ = std::move(displacement);
  terms_vary_.fill(true);
  loads_vary_ = true;
  dependence_ = std::max(dependence_, TimeDependence::matrix_varies);
}

void TransientSystem::go_to(double time) {
  set_time(time);
  if (displacement_) displace(space_.mesh(), *displacement_);
}

// Sets all that the lambdas read beside their unknown.
void TransientSystem::show(const TimeState& motion, double by_rate) {
  go_to(motion.time);
  if (!rate_) return;
  rate_->vector() = motion.rate;
  given_rate_->weight = by_rate;
}

void TransientSystem::constrain(const Dirichlet& condition) {
  if (jacobian_)
    detail::fail("conditions cannot be added to a TransientSystem once it has taken a step");
  constraints_.push_back(condition);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): a released signature
void TransientSystem::add_load(DistributedVector load, std::function<double()> factor) {
  detail::require_same_layout(space_.map(), load.map(), "the space and the load");
  OtherLoad& added = other_loads_.emplace_back(OtherLoad{{}, std::move(factor)});
  for (Local i = 0; i < load.size(); ++i) {
    if (load[i] != 0) added.entries.emplace_back(i, load[i]);
  }
}

int TransientSystem::time_order() const {
  return !terms_[2].empty() ? 2 : (!terms_[1].empty() || !joint_terms_.empty() ? 1 : 0);
}

DistributedVector TransientSystem::load() const {
  DistributedVector b = constant_load_ ? *constant_load_ : -detail::assemble_vector(space_, loads_);
  for (const OtherLoad& other : other_loads_) {
    const double factor = other.factor();
    for (const auto& [i, value] : other.entries) b[i] += factor * value;
  }
  return b;
}

// Without a derivative in time, the time may be the share of a load that is otherwise constant.
DistributedVector TransientSystem::kept_load() {
  if (!loads_vary_ && !constant_load_ && time_order() > 0)
    constant_load_.emplace(-detail::assemble_vector(space_, loads_));
  return load();
}

const Matrix* TransientSystem::kept_matrix(int derivative) {
  if (terms_vary_[derivative] || time_order() == 0) return nullptr;
  std::optional<Matrix>& kept = constant_matrices_[derivative];
  return kept ? &*kept : &kept.emplace(detail::assemble(space_, terms_[derivative], {}, {}).A);
}

DistributedVector TransientSystem::imbalance(const TimeState& motion) {
  show(motion, 0);
  const bool has_load = !loads_.empty() || !other_loads_.empty();
  std::optional<DistributedVector> r;
  if (has_load || terms_[0].empty()) r.emplace(-kept_load());
  const std::array values{&motion.u, &motion.rate, &motion.acceleration};
  for (int k = 0; k < 3; ++k) {
    const auto is_zero = [](const DistributedVector& x) {
      return !x.map().comm().any(std::any_of(x.data(), x.data() + x.size(), std::identity{}));
    };
    if (terms_[k].empty() || (k > 0 && is_zero(*values[k]))) continue;
    const Matrix* kept = kept_matrix(k);
    DistributedVector term =
        kept != nullptr ? *kept * *values[k] : terms_at(space_, terms_[k], *values[k]);
    r ? * r += term : r.emplace(std::move(term));
  }
  condense_hanging(detail::SpaceData::of(space_), r.value());
  return std::move(r).value();
}

DistributedVector TransientSystem::imbalance_by_unknown(const TimeState& motion,
                                                        const DistributedVector& weights) {
  show(motion, 0);
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  const Matrix derivative = detail::constrained_matrix(space, detail::SpaceConstraints(space, {}),
                                                       jacobian_of(space_, terms_[0], &motion.u));
  return transpose(derivative) * weights;
}

// J has lost the columns of the constrained entries, so u must have its boundary values, for `lift`
// to stand in.
std::optional<DistributedVector> TransientSystem::residual_from_jacobian(const TimeState& motion) {
  const bool applies = dependence_ == TimeDependence::matrix_varies && !terms_vary_[1] &&
                       !terms_vary_[2] && jacobian_ && jacobian_made_for_[0] == motion.time;
  if (!applies) return std::nullopt;
  DistributedVector prepared = motion.u;
  prepare(motion.time, prepared);
  if (norm(prepared -= motion.u) > 0) return std::nullopt;

  DistributedVector b = kept_load();
  for (const int k : {1, 2}) {
    if (!terms_[k].empty())
      b -= *kept_matrix(k) * DistributedVector(k == 1 ? motion.rate : motion.acceleration)
                                 .add(-jacobian_made_for_[k], motion.u);
  }
  lift(*jacobian_, space_, constraints_, b);
  return *jacobian_ * motion.u - b;
}

DistributedVector TransientSystem::residual(const TimeState& motion) {
  std::optional<DistributedVector> r = residual_from_jacobian(motion);
  if (!r) r.emplace(imbalance(motion));
  impose_zero(space_, constraints_, *r);
  return std::move(*r);
}

const Matrix& TransientSystem::jacobian(const TimeState& motion, double by_rate,
                                        double by_acceleration) {
  show(motion, by_rate);
  jacobian_made_for_ = {motion.time, by_rate, by_acceleration};
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  const auto is_on_facets = [](const detail::Integral& term) { return term.domain.interior; };
  const bool keeps_values = terms_vary_[0] && space.global_entries().empty() &&
                            std::ranges::none_of(terms_, [&](const auto& terms) {
                              return std::ranges::any_of(terms, is_on_facets);
                            });
  detail::Integrals sum = terms_[0];
  for (const int k : {1, 2}) {
    if (terms_vary_[k] || !keeps_values) {
      append_scaled(sum, jacobian_made_for_[k], terms_[k]);
    } else if (!constant_values_[k] && !terms_[k].empty()) {
      constant_values_[k] =
          std::make_shared<const detail::DraftMatrix>(jacobian_of(space_, terms_[k], nullptr));
    }
  }

  const detail::SpaceConstraints present(space, constraints_);
  detail::DraftMatrix values =
      jacobian_of(space_, sum, dependence_ == TimeDependence::nonlinear ? &motion.u : nullptr);
  for (const int k : {1, 2}) {
    if (!constant_values_[k]) continue;
    std::ranges::transform(
        values.values, constant_values_[k]->values, values.values.begin(),
        [factor = jacobian_made_for_[k]](double a, double b) { return a + factor * b; });
  }
  if (!jacobian_)
    return jacobian_.emplace(detail::constrained_matrix(space, present, std::move(values)));
  detail::refill_matrix(space, present, std::move(values), *jacobian_);
  return *jacobian_;
}

std::optional<AnyOperator> TransientSystem::matrix_free_jacobian(const TimeState& motion,
                                                                 double by_rate,
                                                                 double by_acceleration,
                                                                 bool with_offers) {
  show(motion, by_rate);
  detail::Integrals sum = terms_[0];
  append_scaled(sum, by_rate, terms_[1]);
  append_scaled(sum, by_acceleration, terms_[2]);
  return MatrixFree(sum, space_, constraints_,
                    dependence_ == TimeDependence::nonlinear ? &motion.u : nullptr, with_offers);
}

const Matrix& TransientSystem::mass(const TimeState& motion) {
  if (!joint_terms_.empty())
    detail::fail("an explicit method takes no terms of_u_and_rate; use an implicit one");
  const int order = time_order();
  if (mass_ && (!terms_vary_[order] || mass_made_for_ == motion.time)) return *mass_;
  show(motion, 0);
  mass_made_for_ = motion.time;
  return mass_.emplace(detail::assemble(space_, terms_[order], {}, constraints_).A);
}

void TransientSystem::constrain_residual(DistributedVector& r) {
  impose_zero(space_, constraints_, r);
}

Matrix TransientSystem::matrix(int derivative) const {
  if (!joint_terms_.empty() && derivative == 1)
    detail::fail("the terms of_u_and_rate have no matrix of their own");
  if (derivative < 0 || derivative > 2 || terms_[derivative].empty())
    detail::fail("the system has no terms with derivative {} in time", derivative);
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  const DistributedVector zero(space_.map());
  return detail::constrained_matrix(
      space, detail::SpaceConstraints(space, constraints_),
      jacobian_of(space_, terms_[derivative],
                  dependence_ == TimeDependence::nonlinear ? &zero : nullptr));
}

LinearSystem TransientSystem::steady_system() const {
  LinearSystem system{detail::assemble(space_, terms_[0], {}, constraints_).A, load()};
  lift(system.A, space_, constraints_, system.b);
  return system;
}

std::optional<DiscreteSystem> TransientSystem::steady_system_without_matrix() const {
  if (!detail::is_quicker_without_matrix(space_)) return std::nullopt;
  return detail::discretize(space_, terms_[0], load(), constraints_);
}

double TransientSystem::size_of_terms(const TimeState& motion) {
  return norm(imbalance(motion)) + norm(load());
}

void TransientSystem::prepare(double time, DistributedVector& u) {
  go_to(time);
  impose(space_, constraints_, u);
}

void TransientSystem::accept(TimeState& motion) {
  if (displacement_) go_to(motion.time);
}

std::vector<Local> TransientSystem::algebraic_entries() {
  detail::Integrals in_time = terms_[1];
  append_scaled(in_time, 1, terms_[2]);
  const DistributedVector rough(space_.map(), [](Index i) { return 2 + detail::noise(i); });
  DistributedVector image = terms_at(space_, in_time, rough);
  // A coefficient c(u) that is not finite at this u still shows that the rate is there.
  for (const double share : {1.0, 0.0}) {
    if (!rate_) break;
    rate_->vector() = share * rough;
    image.add(2 * share - 1, terms_at(space_, joint_terms_, rough));
  }
  std::vector<Local> entries;
  for (Local i = 0; i < image.size(); ++i) {
    if (image[i] == 0) entries.push_back(i);
  }
  return entries;
}

// The residual of the boundary values alone is the right-hand side that a linear system would have.
std::string TransientSystem::why_incompatible(double time, const Matrix& jacobian) {
  TimeState bare{DistributedVector(space_.map())};
  prepare(bare.time = time, bare.u);
  const DistributedVector b = residual(bare);
  return std::isfinite(norm(b)) ? jacobian.why_incompatible(b) : "";
}

}  // namespace milpa
