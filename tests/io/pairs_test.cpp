// Features that work alone, used together. Each pair is tried with each family, and with one more
// feature that a seed picks. The solution is u = (1 + t) s(x), where the elements hold s and the
// steps hold the rest, so the error is rounding.
#include <bitset>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(io)

namespace {

enum Feature {
  regions,
  periodicity,
  ties,
  predicates,
  rates,
  accelerations,
  newton_steps,
  refinement,
  resuming,
  features
};
using Features = std::bitset<features>;

// The unit square in 4 by 4 pairs of triangles, with the regions "lower" and "upper" on either side
// of "middle".
Mesh banded_square() {
  MeshData data;
  data.groups = {{2, 1, "lower"},  {2, 2, "upper"},  {1, 3, "left"}, {1, 4, "right"},
                 {1, 5, "bottom"}, {1, 6, "middle"}, {1, 7, "top"}};
  for (int g = 0; g < 7; ++g)
    data.blocks.push_back({g < 2 ? Shape::triangle : Shape::line, g < 2 ? 3 : 2, {}, {g}});
  const auto add = [&](int block, std::initializer_list<Local> nodes) {
    data.blocks[block].nodes.insert(data.blocks[block].nodes.end(), nodes);
  };
  for (int j = 0; j <= 4; ++j) {
    for (int i = 0; i <= 4; ++i) {
      const Local k = 5 * j + i;
      data.points.emplace_back(i / 4.0, j / 4.0);
      if (i < 4 && j < 4) add(j / 2, {k, k + 1, k + 6, k, k + 6, k + 5});
      if (j < 4 && i % 4 == 0) add(2 + i / 4, {k, k + 5});
      if (i < 4 && j % 2 == 0) add(4 + j / 2, {k, k + 1});
    }
  }
  return {world(), data};
}

template <class Kind>
class Trial {
 public:
  explicit Trial(const Features& on) : on_(on), mesh_(make_mesh(on)) {}

  double error() {
    const FunctionSpace<Kind> V(mesh_, Kind{2}, on_[regions] ? "lower" : "*");
    Function above(FunctionSpace<Kind>(mesh_, Kind{2}, "upper"));
    above.interpolate(exact(0));
    Function u(V);
    Function first_rate(V);
    u.interpolate(exact(0));
    first_rate.interpolate(exact(0));
    if (!is_transient()) u.vector().fill(0);

    TransientSystem system(V);
    add_terms(system, V);
    add_conditions(system, above);
    const TimeOptions options{.end = 1, .step = 0.25, .linear = {.tol = 1e-12}};
    std::optional<TimeStepper> stepper(std::in_place, system, u.vector(), options);
    if (on_[accelerations]) stepper->set_rate(first_rate.vector());
    stepper->step().require_converged();
    stepper->step().require_converged();
    if (on_[resuming]) {
      const Scratch scratch;
      Checkpoint(world(), scratch.folder / "c.h5").add(u).add(*stepper).write(2);
      u.vector().fill(0);
      const Restart restart(world(), scratch.folder / "c.h5");
      restart.load(u);
      restart.load(stepper.emplace(system, u.vector(), options));
    }
    stepper->run().require_converged();

    Function expected(V);
    expected.interpolate(exact(1));
    return std::max(distance(u.vector(), expected.vector()),
                    distance(stepper->rate(), first_rate.vector()));
  }

 private:
  static constexpr bool is_nodal =
      std::same_as<Kind, Lagrange> || std::same_as<Kind, VectorLagrange>;

  static Mesh make_mesh(const Features& on) {
    const Mesh mesh = on[periodicity] ? banded_square().periodic("left", "right") : banded_square();
    return on[refinement] ? mesh.refined(mark(mesh, [](const Vec3& x) { return x[1] < 0.6; }))
                          : mesh;
  }
  bool is_transient() const { return on_[rates] || on_[accelerations]; }

  static auto shape(const Vec3& x) {
    if constexpr (Kind::is_vector) {
      return (1 + x[1]) * Vec3{1, -2};
    } else {
      return 1 + x[1];
    }
  }
  static Expression exact(double time) {
    return [time](const Vec3& x) { return (1 + time) * shape(x); };
  }

  void add_terms(TransientSystem& system, const FunctionSpace<Kind>& V) const {
    const TimeDependence promise =
        on_[newton_steps] ? TimeDependence::nonlinear : TimeDependence::load_varies;
    const auto mass = cells([](auto u, auto v) { return dot(u, v); });
    const double of_rate = on_[rates] ? 1 : 0;
    system.add(V, {mass - cells([&system, of_rate](auto v, At at) {
                     return (1 + system.time() + of_rate) * dot(shape(at.point()), v);
                   })},
               promise);
    if constexpr (is_nodal)
      system.add(V, {cells([](auto u, auto v) { return dot(grad(u), grad(v)); })}, promise);
    if (on_[rates]) system.add(V, {.of_rate = mass}, promise);
    if (on_[accelerations]) system.add(V, {.of_acceleration = mass}, promise);
  }

  // A Function of the upper region must give the lower one the same values.
  void add_conditions(TransientSystem& system, const Function& above) const {
    if (std::same_as<Kind, Discontinuous> && on_[regions]) return;  // it takes none
    const Expression now = [&system](const Vec3& x) { return (1 + system.time()) * shape(x); };
    system.constrain(dirichlet("bottom", now));
    system.constrain(dirichlet(on_[regions] ? "middle" : "top", now));
    if (on_[predicates] && is_nodal)
      system.constrain(dirichlet([](const Vec3& x) { return x[0] > 0.99; }, now));
    if (on_[ties] && is_nodal) {
      const auto on_line = [](const Vec3& x) {
        return std::abs(x[1] - 0.25) < 1e-9 && x[0] > 0.1 && x[0] < 0.9;
      };
      system.constrain(tied(on_line));
    }
    if (!on_[regions]) return;
    DistributedVector given(system.space().map());
    DistributedVector wanted(system.space().map());
    impose(system.space(), dirichlet("middle", above), given);
    impose(system.space(), dirichlet("middle", exact(0)), wanted);
    BOOST_CHECK_SMALL(distance(given, wanted), 1e-10);
  }

  Features on_;
  Mesh mesh_;
};

template <class Kind>
void try_all_pairs(const char* family, Index seed) {
  for (int first = 0; first < features; ++first) {
    for (int second = first + 1; second < features; ++second) {
      Features on;
      on.set(first).set(second).set(scramble(first * features + second, seed) % features);
      BOOST_TEST_INFO_SCOPE(family << " with the features " << on);
      BOOST_CHECK_SMALL(Trial<Kind>(on).error(), 1e-8);
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(features_work_in_pairs) {
  try_all_pairs<Lagrange>("Lagrange", 1);
  try_all_pairs<VectorLagrange>("VectorLagrange", 2);
  try_all_pairs<Discontinuous>("Discontinuous", 3);
  try_all_pairs<Nedelec>("Nedelec", 4);
  try_all_pairs<RaviartThomas>("RaviartThomas", 5);
}

BOOST_AUTO_TEST_CASE(a_checkpoint_takes_a_new_stepper_and_new_vectors_with_a_new_mesh) {
  const Scratch scratch;
  Checkpoint checkpoint(world(), scratch.folder / "c.h5");
  Mesh mesh = box_mesh(world(), {{2}, Shape::line});
  const auto mass = cells([](auto w, auto v) { return w * v; });
  for (const int round : {0, 1}) {
    const FunctionSpace V(mesh, Lagrange{1});
    Function u(V);
    DistributedVector extra(V.map(), round);
    TransientSystem system(V);
    system.add(V, round == 0 ? TransientForms<Lagrange>{.of_acceleration = mass}
                             : TransientForms<Lagrange>{.of_rate = mass});
    TimeStepper stepper(system, u.vector(),
                        {.end = round + 1.0, .step = 0.5, .start = static_cast<double>(round)});
    checkpoint.replace(mesh).add(u).add(stepper).add("extra", extra);
    CHECK_ERROR(checkpoint.add("extra", extra), "already holds");
    stepper.run().require_converged();
    checkpoint.write();
    const Restart restart(world(), scratch.folder / "c.h5");
    BOOST_CHECK_EQUAL(restart.number("time"), round + 1);
    BOOST_CHECK_EQUAL(restart.has("step_acceleration"), round == 0);
    BOOST_CHECK(whole(restart.vector("extra", V.map())) == whole(extra));
    mesh = mesh.refined(1);
  }
}

BOOST_AUTO_TEST_CASE(a_function_is_not_loaded_into_another_space_of_its_size) {
  const Scratch scratch;
  const Mesh mesh = banded_square();
  const FunctionSpace lower(mesh, Lagrange{1}, "lower");
  const FunctionSpace all(mesh, Lagrange{1});
  const std::vector<std::pair<Space, Space>> cases{
      {FunctionSpace(mesh, Nedelec{1}), FunctionSpace(mesh, RaviartThomas{1})},
      {lower, FunctionSpace(mesh, Lagrange{1}, "upper")},
      {FunctionSpace(lower, all), FunctionSpace(all, lower)},
      {FunctionSpace(all, all), FunctionSpace(mesh, VectorLagrange{1})}};
  for (const auto& [saved, wanted] : cases) {
    Function u(saved);
    Function other(wanted);
    BOOST_REQUIRE_EQUAL(saved.size(), wanted.size());
    Checkpoint(world(), scratch.folder / "c.h5").add(u).write();
    CHECK_ERROR(Restart(world(), scratch.folder / "c.h5").load(other), "was saved in the space");
  }
}

BOOST_AUTO_TEST_SUITE_END()
