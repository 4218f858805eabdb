// A checkpoint that release 2's library wrote opens, whole, in every later release.
#include <milpa/tests/support/support.hpp>

#include "contents.hpp"

namespace {

Path release_2_file(const std::string& name) {
  return source_folder / "tests/reference" / release2::file_of(name);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(io)

// The functions are made again, on the stored mesh and on a new one. Their values must stand where
// release 2 put them.
BOOST_AUTO_TEST_CASE(release_2_functions_keep_their_order_of_unknowns) {
  for (const release2::MeshCase& example : release2::mesh_cases()) {
    const Restart restart(world(), release_2_file("functions_" + example.name));
    restart.verify();
    for (const Mesh& mesh : {restart.mesh(), example.make(world())}) {
      for (const Function& expected : release2::functions_on(mesh, example)) {
        Function loaded(expected.space(), expected.name());
        restart.load(loaded);
        BOOST_CHECK_MESSAGE(distance(loaded.vector(), expected.vector()) < 1e-12,
                            example.name << ": " << expected.name());
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(release_2_solves_finish) {
  for (const std::string& name : release2::solve_names) {
    BOOST_TEST_INFO_SCOPE(name);
    const Resumed resumed = resume(world(), release_2_file("solve_" + name));
    BOOST_CHECK_MESSAGE(resumed.result.converged(), resumed.result.message);
    BOOST_CHECK(resumed.result.resumes == std::vector<int>{2});
    BOOST_CHECK_LT(distance(resumed.x, cosines(resumed.A.map())), 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(release_2_newton_finishes) {
  const FunctionSpace V(box_mesh(world(), {{3, 3}, Shape::triangle}), Lagrange{2});
  Function u(V);
  NonlinearSystem equations(V, release2::cubic());
  const Restart restart(world(), release_2_file("newton"));
  BOOST_CHECK_EQUAL(restart.iterations(), 1);
  BOOST_CHECK(restart.resume(equations, u.vector()).converged());
  BOOST_CHECK_SMALL(l2_norm(u, 2.0), 1e-9);
}

BOOST_AUTO_TEST_CASE(release_2_steppers_finish) {
  for (const release2::StepperCase& example : release2::stepper_cases) {
    BOOST_TEST_INFO_SCOPE(example.name);
    release2::Rising rising(world(), example.derivatives, example.tol);
    const Restart restart(world(), release_2_file(example.name));
    restart.load(rising.u);
    restart.load(rising.stepper);
    BOOST_CHECK_EQUAL(rising.stepper.steps(), 3);
    BOOST_CHECK_SMALL(l2_norm(rising.u, rising.stepper.time() * rising.stepper.time()), 1e-7);
    BOOST_CHECK(rising.stepper.run().converged());
    BOOST_CHECK_SMALL(l2_norm(rising.u, 1.0), 1e-7);
  }
}

BOOST_AUTO_TEST_SUITE_END()
