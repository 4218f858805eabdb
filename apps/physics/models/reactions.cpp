// What a support supplies is the residual at its nodes, before the conditions clear it (Hughes,
// "The Finite Element Method", 2000, 2.12). Unlike an integral of the stress, that balances the
// loads to the solver's tolerance.
//
// Where supports meet, a node's residual r belongs to several. Each gets the integral e_k of the
// traction over its own facets, and of the small rest a share by its area there:
//     r_k = e_k + (r - sum e) w_k / sum w.
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics::detail {
namespace {

// A support's part in one entry.
struct Share {
  Local entry;
  double weight = 1, estimate = 0;
};

struct Claim {
  std::size_t part;
  std::vector<Share> shares;
};

// The directions in which a part holds the body at a point, as a projection. A facet that a later
// part holds too is that one's: there `later` is 1 throughout.
Mat3 directions_of(const BoundaryPart& part, const Vec3& later, const At& at) {
  Mat3 held = part.slides ? outer(at.normal(), at.normal()) : Mat3{};
  for (int c = 0; c < 3; ++c) {
    if (part.holds[c]) held[c] = identity[c];
    if (std::abs(later[c] - 1) < 1e-9) held[c] = {};
  }
  return held;
}

template <class Kind>
void weigh(const Equations& equations, const FunctionSpace<Kind>& space, const Function& later,
           const std::function<Vec3(const At&)>& inflow, Claim& claim) {
  const BoundaryPart& part = equations.parts[claim.part];
  const auto held = [&](const At& at) {
    return directions_of(part, Kind::is_vector ? at.vector(later) : Vec3{at.value(later), 0}, at);
  };
  const auto as_vector = [](const auto& v) {
    if constexpr (Kind::is_vector) {
      return v;
    } else {
      return v * Vec3{1, 0};
    }
  };
  DistributedVector estimate(space.map());
  DistributedVector area(space.map());
  bool has_facets = true;
  try {
    area = assemble_lumped(space, boundary(part.on, [&](auto u, auto v, const At& at) {
                             const Mat3 h = held(at);
                             return h[0][0] * as_vector(u)[0] * as_vector(v)[0] +
                                    h[1][1] * as_vector(u)[1] * as_vector(v)[1] +
                                    h[2][2] * as_vector(u)[2] * as_vector(v)[2];
                           }));
  } catch (const InputError&) {
    has_facets = false;  // or none with a normal
  }
  if (has_facets) {
    estimate =
        assemble_vector(space, boundary(part.on, [&](auto v, const At& at) {
                          return equations.weight(at) * dot(held(at) * inflow(at), as_vector(v));
                        }));
  }
  constexpr double no_area = 1e-100;  // for a node that no other part claims
  for (auto& [i, weight, own_estimate] : claim.shares) {
    own_estimate = estimate[i];
    weight = (std::isfinite(area[i]) ? area[i] : 0) + no_area;
  }
}

// Only those that meet another need it. `claimants` counts them in each entry.
void weigh_all(Equations& equations, std::vector<Claim>& claims,
               const DistributedVector& claimants) {
  Function later(equations.primary().space());
  const int n = equations.components();
  std::function<Vec3(const At&)> inflow;
  for (std::size_t k = claims.size(); k-- > 0;) {
    Claim& claim = claims[k];
    const auto is_shared = [&](const Share& share) { return claimants[share.entry] > 1; };
    if (!equations.mesh().comm().any(std::ranges::any_of(claim.shares, is_shared))) continue;
    if (!inflow) inflow = equations.inflow();
    if (n > 1) weigh(equations, equations.vector_space(), later, inflow, claim);
    if (n == 1) weigh(equations, equations.scalar_space(), later, inflow, claim);
    for (const Share& share : claim.shares) {
      if (equations.parts[claim.part].holds[share.entry % n]) later.vector()[share.entry] = 1;
    }
  }
}

}  // namespace

DistributedVector indicator(const Space& space, const Where& on, std::array<bool, 3> components) {
  const int n = space.map().block_size();
  DistributedVector marks(space.map());
  impose(space, dirichlet(on, n > 1 ? Expression(Vec3{1, 1, n > 2 ? 1.0 : 0.0}) : Expression(1.0)),
         marks);
  // A hanging node has a fraction if only some of its masters are there.
  for (Local i = 0; i < marks.size(); ++i)
    marks[i] = (n == 1 || components[i % n]) && std::abs(marks[i] - 1) < 1e-9 ? 1 : 0;
  return marks;
}

Vec3 total(const DistributedVector& values) {
  const int n = values.map().block_size();
  Vec3 sum;
  for (int c = 0; c < n; ++c) {
    DistributedVector ones(values.map(), n > 1 ? 0 : 1);
    for (Local i = c; i < ones.size() && n > 1; i += n) ones[i] = 1;
    sum[c] = dot(ones, values);
  }
  return sum;
}

std::vector<Vec3> find_reactions(Equations& equations, const TimeState& motion,
                                 const DistributedVector& imbalance) {
  const Space& space = equations.primary().space();
  std::vector<Vec3> reactions(equations.parts.size());
  std::vector<Claim> claims;
  DistributedVector weights(space.map());
  for (std::size_t k = 0; k < reactions.size(); ++k) {
    const BoundaryPart& part = equations.parts[k];
    if (part.loads)
      reactions[k] = Vec3{} - total(equations.primary_part(part.loads->imbalance(motion)));
    if (!part.is_support()) continue;
    const DistributedVector held =
        part.slides ? indicator(space, part.on) : indicator(space, part.on, part.holds);
    Claim& claim = claims.emplace_back(Claim{k, {}});
    for (Local i = 0; i < held.size(); ++i) {
      if (held[i] == 0) continue;
      claim.shares.push_back({i});
      weights[i] += 1;
    }
  }

  weigh_all(equations, claims, weights);
  DistributedVector rest = equations.primary_part(imbalance);
  weights.fill(0);
  for (const Claim& claim : claims) {
    for (const auto& [i, weight, estimate] : claim.shares) {
      rest[i] -= estimate;
      weights[i] += weight;
    }
  }
  DistributedVector own(space.map());
  for (const Claim& claim : claims) {
    for (const auto& [i, weight, estimate] : claim.shares)
      own[i] = estimate + rest[i] * (weight / weights[i]);
    reactions[claim.part] += total(own);
    for (const Share& share : claim.shares) own[share.entry] = 0;
  }
  return reactions;
}

}  // namespace milpa::physics::detail
