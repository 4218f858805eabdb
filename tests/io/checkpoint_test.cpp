#include <csignal>

#include <sys/resource.h>

#include <milpa/tests/support/coupled_systems.hpp>
#include <milpa/tests/support/families.hpp>

BOOST_FIXTURE_TEST_SUITE(io, Scratch)

namespace {

struct Outcome {
  SolveResult result;
  std::vector<double> x;
};

Outcome run_on(const Matrix& a, const SolverOptions& options, const Path& path = {},
               const CheckpointOptions& when = {}) {
  LinearSolver solver(a, options);
  if (!path.empty()) solver.add_monitor(Checkpoint(a.map().comm(), path, when));
  DistributedVector x(a.map());
  SolveResult result = solver.solve(cosines(a.map()), x);
  return {std::move(result), whole(x)};
}

void check_exact_resume(const Matrix& a, const SolverOptions& options, const Path& path,
                        const std::vector<int>& stops) {
  const Outcome straight = run_on(a, options);
  BOOST_CHECK(straight.result.converged());
  for (const int stop : stops) {
    if (stop >= straight.result.iterations) continue;
    BOOST_TEST_INFO_SCOPE(options.get("method")
                          << " " << options.get("precond") << " stopped at " << stop);
    BOOST_CHECK(run_on(a, options, path, {.every = 3, .stop_after = stop}).result.status ==
                Status::stopped);
    const Resumed resumed = resume(world(), path);
    BOOST_CHECK(resumed.result.history == straight.result.history);
    BOOST_CHECK(whole(resumed.x) == straight.x);
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(every_method_resumes_bit_for_bit_with_every_preconditioner) {
  const Matrix a = grid_matrix(world(), 40);
  for (const Method method : iterative_methods) {
    check_exact_resume(a, {.method = method, .precond = Precond::jacobi, .kspace = 10},
                       folder / "a.h5", {0, 1, 10, 14});
    check_exact_resume(a, {.method = method, .scaling = Scaling::sym_diag, .conv = Conv::sol},
                       folder / "a.h5", {5});
    for (int precond = 1; precond <= static_cast<int>(Precond::amg); ++precond) {
      check_exact_resume(a, {.method = method, .precond = static_cast<Precond>(precond)},
                         folder / "a.h5", {2});
    }
  }
  check_exact_resume(a, {.overlap = 1, .ilut_fill = 3, .rcm = true, .add_overlap = true},
                     folder / "a.h5", {2});
  check_exact_resume(a, {.precond = Precond::rilu, .diagonal_factor = 1.1}, folder / "a.h5", {2});
}

BOOST_AUTO_TEST_CASE(multigrid_resumes_bit_for_bit_on_a_second_order_elastic_system) {
  const FunctionSpace V(box_mesh(world(), {{6, 6, 6}, Shape::tetrahedron}), VectorLagrange{2});
  const Matrix a = assemble_matrix(
      V, cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)); }), dirichlet("left", 0.0));
  check_exact_resume(a, {}, folder / "a.h5", {4});
}

BOOST_AUTO_TEST_CASE(what_auto_does_resumes_bit_for_bit) {
  for (const Family& family : families()) {
    if (!family.suits_multigrid) continue;
    const auto row_factor = [](Index i) { return std::pow(1e3, uniform(i, 1)); };
    check_exact_resume(family_matrix(family, 72, row_factor), {}, folder / "a.h5", {3, 8});
  }
  for (const CoupledSystem& kind : coupled_systems()) {
    BOOST_TEST_INFO_SCOPE(kind.name);
    check_exact_resume(kind.make(kind.least_n).A, {}, folder / "a.h5", {4});
  }
  check_exact_resume(closed_waves(13, 9).A, {}, folder / "a.h5", {7});
  // At the rounding floor the solve is tested several times, and remembers how far it had come.
  for (const Conv conv : {Conv::automatic, Conv::rhs}) {
    const Matrix a = grid_matrix(world(), 12);
    const SolverOptions options{
        .method = Method::cg, .precond = Precond::jacobi, .conv = conv, .tol = 1e-17};
    const Outcome straight = run_on(a, options);
    for (int stop = straight.result.iterations - 20; stop < straight.result.iterations; ++stop) {
      run_on(a, options, folder / "a.h5", {.stop_after = stop});
      BOOST_CHECK(resume(world(), folder / "a.h5").result.history == straight.result.history);
    }
  }
}

BOOST_AUTO_TEST_CASE(on_other_ranks_the_recurrence_goes_on_or_restarts_and_says_so) {
  const Matrix a = grid_matrix(world(), 40);
  for (const SolverOptions& options :
       {SolverOptions{Method::cg, Precond::jacobi}, SolverOptions{Method::cg, Precond::icc},
        SolverOptions{.method = Method::gmres, .precond = Precond::ls, .reproducible = true}}) {
    const Outcome straight = run_on(a, options);
    run_on(a, options, folder / "a.h5", {.stop_after = 4});
    for (int ranks = 1; ranks < world().size(); ++ranks) {
      const std::optional<Communicator> part = first_ranks(ranks);
      if (!part) continue;
      const Resumed resumed = resume(*part, folder / "a.h5");
      BOOST_CHECK_LE(distance(times(resumed.A, resumed.x), cosines(resumed.A.map())), 1e-8);
      BOOST_CHECK_EQUAL(resumed.result.notes.empty(), options.precond != Precond::icc);
      BOOST_CHECK(options.precond == Precond::icc ||
                  std::abs(resumed.result.iterations - straight.result.iterations) <=
                      0.02 * straight.result.iterations);
      BOOST_CHECK(!options.reproducible || whole(resumed.x) == straight.x);
    }
    world().barrier();
  }
}

BOOST_AUTO_TEST_CASE(random_systems_with_huge_indices_and_blocks_come_back_whole) {
  for (Index seed = 0; seed < 8; ++seed) {
    const Index n = 1 + scramble(2, seed) % 40;
    const auto size = [&](Index i) {
      return static_cast<int>(seed % 4 == 3 ? 1 + i % 5 : 1 + seed % 4);
    };
    const Index stride = seed < 4 ? 1 : (Index{1} << 33) + 1;
    GlobalRows rows;
    for (const Index i : scattered(world(), n, seed)) {
      rows.add_row(i * stride);
      rows.block_sizes.push_back(size(i));
      for (Index j = 0; j < n; ++j) {
        std::vector<double> block(static_cast<std::size_t>(size(i)) * size(j));
        for (Index e = 0; e < std::ssize(block); ++e)
          block[e] = uniform(i * 4000 + j * 50 + e, seed);
        if (scramble(i * n + j, seed) % 5 == 0) rows.add_block(j * stride, block);
      }
    }
    const Matrix a = transform(world(), rows);
    const DistributedVector x = cosines(a.map());
    const std::vector<double> b = whole(times(a, x));
    save_system(folder / "a.h5", a, times(a, x), x);
    for (int ranks = 1; ranks <= world().size(); ++ranks) {
      const std::optional<Communicator> part = first_ranks(ranks);
      if (!part) continue;
      const Restart restart(*part, folder / "a.h5");
      const Matrix loaded = restart.matrix();
      BOOST_CHECK(whole(times(loaded, restart.vector("x", loaded.map()))) == b);
      BOOST_CHECK(whole(restart.vector("b", loaded.map())) == b);
    }
  }
}

BOOST_AUTO_TEST_CASE(an_application_gets_back_its_functions_numbers_and_texts) {
  const auto shape = [](const Vec3& x) { return Vec3{x[0] * x[1], 1, x[2] * x[2]}; };
  Function u(
      FunctionSpace(box_mesh(world(), {{2, 2, 3}, Shape::prism}).refined(), VectorLagrange{2}),
      "a/b <&\"");
  double time = 0.1;
  Checkpoint checkpoint(world(), folder / "a.h5");
  checkpoint.add(u).add("time", time).add_text("note", "é").write(1);
  u.interpolate(shape);
  time = 0.2;
  checkpoint.write(2);
  if (const std::optional<Communicator> part = first_ranks(std::max(world().size() - 1, 1))) {
    const Restart restart(*part, folder / "a.h5");
    Function v(FunctionSpace(restart.mesh(), VectorLagrange{2}), u.name());
    restart.load(v);
    BOOST_CHECK_LT(l2_norm(v, shape), 1e-14);
    BOOST_CHECK(restart.iterations() == 2 && restart.number("time") == 0.2 &&
                restart.text("note") == "é");
    BOOST_CHECK(v.space().mesh().groups() == u.space().mesh().groups());
    CHECK_ERROR(restart.number("tme"), "time");
  }
}

BOOST_AUTO_TEST_CASE(a_signal_on_one_rank_writes_a_checkpoint) {
  const Matrix a = grid_matrix(world(), 60);
  LinearSolver solver(a, {.method = Method::cg, .precond = Precond::none});
  solver.add_monitor([](Progress& at) {
    if (at.iteration() == 5 && world().rank() == world().size() - 1) std::raise(SIGUSR1);
  });
  DistributedVector x(a.map());
  const SolveResult result = solver.add_monitor(Checkpoint(world(), folder / "a.h5"))
                                 .solve(DistributedVector(a.map(), 1), x);
  BOOST_CHECK(result.checkpoints.size() == 2 && result.checkpoints[0] < result.iterations);
}

BOOST_AUTO_TEST_CASE(a_failed_write_leaves_the_last_checkpoint_and_the_solve_goes_on) {
  const Matrix a = grid_matrix(world(), 30);
  const SolverOptions options{.method = Method::cg, .precond = Precond::none};
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit full{4096, usual.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  LinearSolver solver(a, options);
  solver.add_monitor([&](Progress& at) {
    if (at.iteration() == 25 && world().rank() == world().size() - 1)
      setrlimit(RLIMIT_FSIZE, &full);
  });
  DistributedVector x(a.map());
  const SolveResult result = solver.add_monitor(Checkpoint(world(), folder / "a.h5", {.every = 10}))
                                 .solve(cosines(a.map()), x);
  setrlimit(RLIMIT_FSIZE, &usual);
  BOOST_CHECK(result.converged());
  BOOST_CHECK_EQUAL(Restart(world(), folder / "a.h5").iterations(), 20);
  BOOST_CHECK(whole(resume(world(), folder / "a.h5").x) == whole(x));
}

BOOST_AUTO_TEST_CASE(a_damaged_checkpoint_is_refused_by_name_or_gives_the_right_answer) {
  const Matrix a = grid_matrix(world(), 12);
  const SolverOptions options{.method = Method::cg, .precond = Precond::jacobi};
  const Outcome straight = run_on(a, options);
  run_on(a, options, folder / "good.h5", {.stop_after = 7});
  const std::string good = bytes_of(folder / "good.h5");
  CHECK_ERROR(Restart(world(), file("cut.h5", good.substr(0, good.size() / 2))), "cut.h5");
  CHECK_ERROR(Restart(world(), file("text.h5", "hello")), "text.h5");
  CHECK_ERROR(Restart(world(), folder / "absent.h5"), "absent.h5");
  int refused = 0;
  for (Index seed = 0; seed < 150; ++seed) {
    std::string bytes = good;
    Index place = scramble(0, seed) % std::ssize(bytes);
    for (Index again = 1; seed % 3 > 0 && bytes[place] == 0; ++again)
      place = scramble(again, seed) % std::ssize(bytes);
    bytes[place] = static_cast<char>(bytes[place] ^ (1 << (seed % 8)));
    const Path path = file("bad.h5", bytes);
    const std::string said = error_of([&] {
      BOOST_CHECK_MESSAGE(whole(resume(world(), path).x) == straight.x, "byte " << place);
    });
    BOOST_CHECK_MESSAGE(said == "no error" || said.find("bad.h5") != std::string::npos, said);
    refused += said == "no error" ? 0 : 1;
  }
  BOOST_CHECK_GT(refused, 30);
}

BOOST_AUTO_TEST_SUITE_END()
