// Checkpoints under failing disks, signals, and other runs; and those of Newton's method.
#include <csignal>
#include <utility>

#include <milpa/tests/io/failing_disk.hpp>
#include <milpa/tests/support/families.hpp>

BOOST_FIXTURE_TEST_SUITE(io, Scratch)

namespace {

// Its three checkpoints make a file, and then fill each slot. Returns the last that was said to be
// written.
int write_three(const Path& path, DistributedVector& x) {
  Checkpoint checkpoint(world(), path);
  checkpoint.add("x", x);
  int written = 0;
  for (int step = 1; step <= 3; ++step) {
    x.fill(step);
    if (error_of([&] { checkpoint.write(step); }) == "no error") written = step;

    const std::string watched = std::exchange(failing_disk.part, "");
    const int saved = Restart(world(), path).iterations();
    BOOST_CHECK(saved >= written && saved <= step);
    BOOST_CHECK(norm(Restart(world(), path)
                         .vector("x", x.map())
                         .add(-1, DistributedVector(x.map(), saved))) == 0);
    failing_disk.part = watched;
  }
  return written;
}

template <class Residual>
void check_newton_resumes(const Path& path, const Residual& residual, const Constraints& fixed,
                          NewtonOptions options) {
  const FunctionSpace V(box_mesh(world(), {{48, 48}, Shape::triangle}), Lagrange{1});
  NonlinearSystem problem(V, residual, fixed);
  DistributedVector straight(V.map());
  const NewtonResult expected = newton(problem, straight, options);
  BOOST_CHECK(expected.converged() && expected.iterations >= 4);

  DistributedVector x(V.map());
  options.monitors = {Checkpoint(world(), path, {.stop_after = 0})};
  NewtonResult result = newton(problem, x, options);
  options.monitors = {Checkpoint(world(), path, {.stop_after = 1})};
  for (int runs = 0; result.status == Status::stopped && runs < 100; ++runs) {
    NonlinearSystem again(V, residual, fixed);
    x.fill(7);
    result = Restart(world(), path).resume(again, x, options);
  }
  BOOST_CHECK(result.converged() && result.history == expected.history &&
              whole(x) == whole(straight));
  BOOST_CHECK_EQUAL(result.linear_iterations, expected.linear_iterations);
  BOOST_CHECK_EQUAL(Restart(world(), path).status(), "converged");
}

}  // namespace

BOOST_AUTO_TEST_CASE(whichever_call_fails_the_last_good_checkpoint_opens) {
  using enum FailingDisk::Fault;
  DistributedVector x(IndexMap(world(), scattered(world(), 20000, 1)));
  const Path path = folder / "failing.h5";
  for (const FailingDisk::Fault fault : {error, short_write, short_then_error, lost_write}) {
    int struck = 0;
    for (int rank = 0; rank < world().size(); ++rank) {
      for (int call = 0;; ++call, ++struck) {
        BOOST_TEST_INFO_SCOPE("fault " << static_cast<int>(fault) << " in call " << call
                                       << " of rank " << rank);
        x.fill(0);
        Checkpoint(world(), path).add("x", x).write(0);
        failing_disk = {"/failing.h5", world().rank() == rank ? call : -1, fault, false, {}};
        BOOST_CHECK_GE(write_three(path, x), 2);  // one fault costs one checkpoint
        if (!world().any(std::exchange(failing_disk, {}).struck)) break;
      }
    }
    BOOST_CHECK_GT(struck, 20);
  }
}

BOOST_AUTO_TEST_CASE(no_two_ranks_write_within_one_page) {
  const Matrix a = grid_matrix(world(), 150);
  LinearSolver solver(a, {.method = Method::cg, .precond = Precond::jacobi});
  solver.add_monitor(Checkpoint(world(), folder / "pages.h5", {.every = 2, .stop_after = 7}));
  DistributedVector x(a.map());
  failing_disk.part = "/pages.h5";
  BOOST_CHECK(solver.solve(cosines(a.map()), x).status == Status::stopped);
  const std::set<long> own = std::exchange(failing_disk, {}).pages;
  const std::vector<long> all = world().gather(std::vector(own.begin(), own.end()));
  BOOST_CHECK(!own.empty());
  BOOST_CHECK_EQUAL(std::set(all.begin(), all.end()).size(), all.size());
  BOOST_CHECK(resume(world(), folder / "pages.h5").result.converged());
}

BOOST_AUTO_TEST_CASE(a_signal_to_stop_on_one_rank_saves_and_stops_all) {
  const Matrix a = grid_matrix(world(), 30);
  for (const int signal : {SIGTERM, SIGINT, SIGUSR2}) {
    LinearSolver solver(a, {.method = Method::cg, .precond = Precond::none});
    solver.add_monitor([&](Progress& at) {
      if (at.iteration() == 5 && !at.status() && world().rank() == world().size() - 1)
        std::raise(signal);
    });
    solver.add_monitor(Checkpoint(world(), folder / "a.h5", {.stop_on_signal = true}));
    DistributedVector x(a.map());
    BOOST_CHECK(solver.solve(cosines(a.map()), x).status == Status::stopped);
    BOOST_CHECK_EQUAL(Restart(world(), folder / "a.h5").iterations(), 5);
  }
  for (const int signal : {SIGTERM, SIGINT, SIGUSR2}) std::signal(signal, SIG_DFL);
}

BOOST_AUTO_TEST_CASE(a_null_space_that_is_declared_later_is_stored) {
  const FunctionSpace V(box_mesh(world(), {{6, 6}, Shape::triangle}), Lagrange{1});
  Matrix a = assemble_matrix(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }));
  const Checkpoint checkpoint(world(), folder / "a.h5");
  const DistributedVector b = times(a, cosines(a.map()));
  for (const std::size_t modes : {0, 1}) {
    a.set_null_space(std::vector(modes, DistributedVector(a.map(), 1)));
    DistributedVector x(a.map());
    LinearSolver(a, {.method = Method::cg, .precond = Precond::none})
        .add_monitor(checkpoint)
        .solve(b, x)
        .require_converged();
    const Matrix stored = Restart(world(), folder / "a.h5").matrix();
    BOOST_CHECK_EQUAL(stored.null_space().size(), modes);
  }
}

BOOST_AUTO_TEST_CASE(a_function_is_loaded_only_onto_its_own_mesh) {
  const auto on = [](const Box& box) {
    return Function(FunctionSpace(box_mesh(world(), box), Lagrange{1}), "u");
  };
  Function u = on({{8, 4}, Shape::triangle});
  Function second = on({{2, 3}, Shape::triangle});
  u.interpolate([](const Vec3& x) { return x[0]; });
  Checkpoint(world(), folder / "a.h5").add(u).add("other", second.vector()).write();
  const Restart restart(world(), folder / "a.h5");
  for (const Box& box : {Box{{4, 8}, Shape::triangle}, Box{{8, 4}, Shape::quadrilateral},
                         Box{{8, 4}, Shape::triangle, {}, {2, 1, 1}}}) {
    Function v = on(box);
    CHECK_ERROR(restart.load(v), "another mesh");
  }
  Function same = on({{8, 4}, Shape::triangle});
  restart.load(same);
  BOOST_CHECK(whole(same.vector()) == whole(u.vector()));
  Function bare(second.space(), "other");
  BOOST_CHECK_EQUAL(error_of([&] { restart.load(bare); }), "no error");
}

BOOST_AUTO_TEST_CASE(newtons_method_resumes_bit_for_bit_after_every_step) {
  const Constraints wavy =
      dirichlet("*", [](const Vec3& x) { return 2 * std::sin(6 * x[0]) * x[1]; });
  const auto soap =
      cells([](auto u, auto v) { return dot(grad(u), grad(v)) / sqrt(1 + dot(grad(u), grad(u))); });
  const auto steep =
      cells([](auto u, auto v) { return exp(3 * u) * dot(grad(u), grad(v)) - 200 * v; });
  for (const SolverOptions& linear :
       {SolverOptions{.precond = Precond::amg},
        SolverOptions{.precond = Precond::ilu, .scaling = Scaling::sym_diag},
        SolverOptions{.reproducible = true}}) {
    BOOST_TEST_INFO_SCOPE(linear.get("precond"));
    check_newton_resumes(folder / "a.h5", soap, wavy, {.max_iter = 100, .linear = linear});
    check_newton_resumes(folder / "a.h5", steep, dirichlet("*", 0.0),
                         {.max_iter = 100, .linear = linear});
  }
}

BOOST_AUTO_TEST_CASE(work_that_cannot_fit_is_refused_with_its_size) {
  CHECK_ERROR(require_memory(world(), 1e18, "the test"), "GB");
  BOOST_CHECK_EQUAL(error_of([] { require_memory(world(), 1e6, "the test"); }), "no error");
}

BOOST_AUTO_TEST_SUITE_END()
