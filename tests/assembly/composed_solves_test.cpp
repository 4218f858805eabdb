// Assembled systems under solvers that a user has put together.
#include <numbers>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

namespace {

const auto plain_hooke = [](auto u, auto v) {
  return 2 * inner(sym(grad(u)), sym(grad(v))) + div(u) * div(v);
};

const SolverOptions cg_with_amg{
    .method = Method::cg, .precond = Precond::amg, .conv = Conv::rhs, .tol = 1e-6};

int multigrid_iterations(const Matrix& a, const DistributedVector& b) {
  DistributedVector x(a.map());
  const SolveResult result = solve(a, b, x, cg_with_amg);
  BOOST_TEST(result.message == "");
  return result.iterations;
}

// A x + x^3 = b, with x_0 prescribed, and no Jacobian.
class Chain final : public NonlinearOperator {
 public:
  explicit Chain(const Matrix& linear) : linear_(linear), b_(terms(cosines(linear.map()))) {}

  void prepare(DistributedVector& x) override {
    if (const Local i = first(x); i >= 0) x[i] = 1;
  }
  DistributedVector residual(const DistributedVector& x) override {
    DistributedVector r = terms(x) - b_;
    if (const Local i = first(x); i >= 0) r[i] = 0;
    return r;
  }

 private:
  static Local first(const DistributedVector& x) {
    const Local i = x.map().local(0);
    return i < x.size() ? i : -1;
  }
  DistributedVector terms(const DistributedVector& x) const {
    DistributedVector y = linear_ * x;
    for (Local i = 0; i < y.size(); ++i) y[i] += x[i] * x[i] * x[i];
    return y;
  }

  const Matrix& linear_;
  DistributedVector b_;
};

}  // namespace

BOOST_AUTO_TEST_CASE(a_mixed_space_keeps_its_rigid_motions_also_in_a_checkpoint) {
  const Scratch scratch;
  for (const int order : {1, 2}) {
    const Mesh mesh =
        box_mesh(world(), {.divisions = {161, 4}, .shape = Shape::quadrilateral, .upper = {40, 1}});
    const FunctionSpace V(mesh, VectorLagrange{order});
    const FunctionSpace W(FunctionSpace(mesh, Lagrange{1}), V);
    const Dirichlet clamp = dirichlet("left", 0.0);
    const auto [K, f] = assemble(V, cells(plain_hooke), cells([](auto v) { return v[1]; }), clamp);
    const int alone = multigrid_iterations(K, f);

    const auto both = cells(
        [&](auto t, auto u, auto s, auto v) { return plain_hooke(u, v) + dot(grad(t), grad(s)); });
    auto system =
        assemble(W, both, cells([](auto s, auto v) { return v[1] + s; }), {clamp, clamp.field(1)});
    const int mixed = multigrid_iterations(system.A, system.b);
    BOOST_TEST(mixed <= 2 * alone);
    BOOST_TEST(multigrid_iterations(system.A.block(1, 1), f) <= alone + 2);

    save_system(scratch.folder / "mixed.h5", system.A, system.b, system.b);
    const Restart same(world(), scratch.folder / "mixed.h5");
    const Matrix loaded = same.matrix();
    BOOST_TEST(multigrid_iterations(loaded, same.vector("b", loaded.map())) == mixed);
    BOOST_TEST(loaded.offers().fields[1].name == "VectorLagrange{" + std::to_string(order) + "}");
    if (const auto fewer = first_ranks(std::max(world().size() - 1, 1))) {
      const Restart other(*fewer, scratch.folder / "mixed.h5");
      const Matrix moved = other.matrix();
      BOOST_TEST(multigrid_iterations(moved, other.vector("b", moved.map())) <= 2 * alone);
    }

    // A user's vectors count, and outlast a new assembly. Constants alone are poor ones.
    system.A.set_near_null_space({DistributedVector(W.map(), 1)});
    reassemble(system, W, both, cells([](auto s, auto v) { return v[1] + s; }),
               {clamp, clamp.field(1)});
    BOOST_TEST(multigrid_iterations(system.A, system.b) > 2 * alone);
  }
}

BOOST_AUTO_TEST_CASE(newton_takes_differences_of_equations_without_a_jacobian) {
  const Matrix linear = grid_matrix(world(), 6, 1);
  Chain chain(linear);
  DistributedVector x(linear.map());
  CHECK_ERROR((void)newton(chain, x), "set the option matrix_free");

  for (const bool preconditions : {false, true}) {
    NewtonOptions options{.matrix_free = true};
    if (preconditions) options.preconditioner = [&](const AnyOperator&) { return Ilu(linear); };
    x.fill(0);
    BOOST_TEST(newton(chain, x, options).message == "");
    BOOST_TEST(distance(x, cosines(x.map())) < 1e-9);
  }
}

BOOST_AUTO_TEST_CASE(every_kind_of_jacobian_gives_the_same_solution_and_resumes_bit_for_bit) {
  const Scratch scratch;
  const Mesh mesh = box_mesh(world(), {.divisions = {6, 6}, .shape = Shape::quadrilateral});
  const FunctionSpace V(mesh, Lagrange{2});
  const Constraints conditions{dirichlet("left", 1.0), tied("bottom", "top")};
  const BilinearForm<Lagrange> linear = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  BilinearForm<Lagrange> full = linear;
  full += cells(
      [](auto u, auto v, const At& at) { return u * u * dot(grad(u), grad(v)) - 9 * at.y() * v; });
  NonlinearSystem problem(V, full, conditions);
  NonlinearSystem simpler(V, linear, conditions);

  const auto stepped = [&](const NewtonOptions& how, const BilinearForm<Lagrange>& form,
                           TimeDependence dependence) {
    std::array<TransientSystem, 2> systems{TransientSystem(V), TransientSystem(V)};
    for (TransientSystem& system : systems) {
      system.add(V,
                 {.of_u = &system == systems.data() ? form : 2 * linear,
                  .of_rate = cells([](auto u, auto v) { return u * v; })},
                 dependence);
      for (const Dirichlet& condition : conditions) system.constrain(condition);
    }
    DistributedVector u(V.map(), 1);
    const TimeOptions options{
        .end = 0.2,
        .step = 0.1,
        .preconditioner = how.preconditioner,
        .matrix_free = how.matrix_free,
        .precondition_with = how.precondition_with != nullptr ? &systems[1] : nullptr};
    BOOST_TEST(TimeStepper(systems[0], u, options).run().message == "");
    return u;
  };
  BilinearForm<Lagrange> loaded = linear;
  loaded += cells([](auto v, const At& at) { return at.y() * v; });

  DistributedVector expected(V.map());
  BOOST_TEST(newton(problem, expected).message == "");
  const DistributedVector later = stepped({}, full, TimeDependence::nonlinear);
  const DistributedVector later_linear = stepped({}, loaded, TimeDependence::constant);

  const PreconditionerRecipe amg = [](const Matrix& a) { return Amg(a); };
  for (const NewtonOptions& options : std::vector<NewtonOptions>{
           {.preconditioner = amg},
           {.matrix_free = true},
           {.precondition_with = &simpler},
           {.preconditioner = amg, .matrix_free = true, .precondition_with = &simpler}}) {
    DistributedVector x(V.map());
    BOOST_TEST(newton(problem, x, options).message == "");
    BOOST_TEST(distance(x, expected) < 1e-9);
    BOOST_TEST(distance(stepped(options, full, TimeDependence::nonlinear), later) < 1e-7);
    BOOST_TEST(distance(stepped(options, loaded, TimeDependence::constant), later_linear) < 1e-7);

    DistributedVector y(V.map());
    {
      NewtonOptions stopping = options;
      stopping.monitors = {Checkpoint(world(), scratch.folder / "newton.h5", {.stop_after = 2})};
      BOOST_TEST((newton(problem, y, stopping).status == Status::stopped));
    }
    BOOST_TEST(Restart(world(), scratch.folder / "newton.h5").resume(problem, y, options).message ==
               "");
    BOOST_TEST(distance(y, x) == 0);
  }
}

// On the periodic strip they are 0, and then 4 pi^2 twice.
BOOST_AUTO_TEST_CASE(eigenvalues_keep_to_ties_without_a_matrix_and_with_a_recipe) {
  const Mesh mesh =
      box_mesh(world(), {.divisions = {12, 1}, .shape = Shape::quadrilateral, .upper = {1, 0.1}});
  const FunctionSpace V(mesh, Lagrange{3});
  const auto stiffness = cells([](auto u, auto v) { return dot(grad(u), grad(v)) + u * v; });
  const Dirichlet ring = tied("left", "right");
  const Matrix mass = assemble_matrix(V, cells([](auto u, auto v) { return u * v; }), ring);
  const auto check = [](const EigenResult& result) {
    BOOST_TEST_REQUIRE(result.values.size() == 3);
    for (const int k : {0, 1, 2})
      BOOST_CHECK_CLOSE_FRACTION(result.values[k],
                                 1 + (k > 0 ? 4 * std::pow(std::numbers::pi, 2) : 0), 1e-5);
  };
  check(eigensolve(MatrixFree(V, stiffness, ring), mass, {.count = 3}));
  check(eigensolve(assemble_matrix(V, stiffness, ring), mass,
                   {.count = 3, .make_preconditioner = [](const Matrix& k) { return Amg(k); }}));
}

BOOST_AUTO_TEST_SUITE_END()
