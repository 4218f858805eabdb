// What a model needs when its mesh changes: estimates for its answers, and its old state.
#include <milpa/physics/models/equations.hpp>
#include <milpa/solvers/adjoint.hpp>

namespace milpa::physics {
namespace {

// To first order, a vector's length changes as its part in this direction.
Vec3 direction_of(const Vec3& value, int components) {
  return components > 1 && norm(value) > 0 ? value / norm(value) : Vec3{1, 0};
}

void prepare_richer(detail::Equations& own, detail::Equations& richer) {
  if (std::ranges::any_of(own.parts, [](const auto& part) { return part.contact.has_value(); }))
    detail::refuse("an estimate for one answer takes no contact");
  if (!own.is(Analysis::steady) || !own.memory().empty())
    detail::refuse(
        "an estimate for one answer needs a steady problem, in a material without memory");
  own.split();
  if (!own.is_mixed()) richer.solution().interpolate(own.solution());
  for (int k = 0; own.is_mixed() && k < own.field_count(); ++k)
    richer.solution().view(k).interpolate(own.solution().field(k));
  richer.split();
}

}  // namespace

GoalEstimate Model::estimate_probe(Model& richer, const Vec3& point, const SolverOptions& options) {
  detail::Equations& other = *richer.equations_;
  prepare_richer(*equations_, other);
  richer.set_time(time());
  const Vec3 along = direction_of(primary().probe({point})[0], other.components());
  DistributedVector goal(richer.space().map());
  other.put_primary(
      other.components() > 1
          ? assemble_vector(other.vector_space(),
                            at_positions({point}, [&](auto v) { return dot(along, v); }))
          : assemble_vector(other.scalar_space(), at_positions({point}, [](auto v) { return v; })),
      goal);
  const double share = time();
  detail::SteadyEquations equations(richer, share);
  return estimate(solution(), richer.space(), equations, goal, options);
}

// A reaction is the imbalance at a support's nodes, less that of the part's own loads at all nodes.
GoalEstimate Model::estimate_reaction(Model& richer, int boundary, const SolverOptions& options) {
  detail::Equations& other = *richer.equations_;
  if (boundary < 0 || boundary >= std::ssize(other.parts))
    detail::refuse("there is no boundary {}: the model has {}", boundary, other.parts.size());
  prepare_richer(*equations_, other);
  richer.set_time(time());
  const int n = other.components();
  const Vec3 reaction = reactions()[boundary];
  const Vec3 along = direction_of(reaction, n);
  const auto weights = [&](const DistributedVector& marks) {
    Function own(primary().space());
    for (Local i = 0; i < marks.size(); ++i) own.vector()[i] = marks[i] * along[i % n];
    impose(own.space(), {}, own.vector());
    DistributedVector whole(richer.space().map());
    other.put_primary(Function(other.primary().space()).interpolate(own).vector(), whole);
    return whole;
  };

  const double share = time();
  detail::SteadyEquations equations(richer, share);
  const TimeState state = equations.state_at(richer.solution().vector());
  const detail::BoundaryPart& part = other.parts[boundary];
  DistributedVector goal(richer.space().map());
  if (part.is_support()) {
    const std::array held = part.slides ? std::array{true, true, true} : part.holds;
    goal += richer.imbalance_by_unknown(
        state, weights(detail::indicator(primary().space(), part.on, held)));
  }
  if (part.loads)
    goal -= part.loads->imbalance_by_unknown(
        state, weights(DistributedVector(primary().space().map(), 1)));
  GoalEstimate found = estimate(solution(), richer.space(), equations, goal, options);
  found.value = dot(along, reaction);
  return found;
}

void Model::take_over(Model& other) {
  const std::vector<Function*> from = other.equations_->memory();
  const std::vector<Function*> to = equations_->memory();
  if (from.size() != to.size() || time_order() != other.time_order())
    detail::refuse("a model takes over only from one of the same kind");
  for (std::size_t k = 0; k < to.size(); ++k) to[k]->interpolate(*from[k]);
  equations_->has_history = other.equations_->has_history;
  const auto carry = projection(other.space(), space());
  if (std::optional<TimeState>& last = equations_->last; last && other.equations_->last) {
    last->rate = carry(other.equations_->last->rate);
    if (time_order() == 2) last->acceleration = carry(other.equations_->last->acceleration);
  }
  equations_->context.last_time = other.equations_->context.last_time;
  set_time(other.time());
}

}  // namespace milpa::physics
