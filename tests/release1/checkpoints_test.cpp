// A checkpoint that release 1 wrote opens, whole, in every later release.
#include <fstream>

#include <milpa/tests/support/support.hpp>

#include "contents.hpp"

BOOST_AUTO_TEST_SUITE(io)

// The functions are made again, on the stored mesh and on a new one. Their values must stand where
// release 1 put them.
BOOST_AUTO_TEST_CASE(release_1_functions_keep_their_order_of_unknowns) {
  for (const release1::MeshCase& example : release1::mesh_cases()) {
    const Restart restart(world(), source_folder / "tests/reference" / example.file());
    restart.verify();
    for (const Mesh& mesh : {restart.mesh(), example.make(world())}) {
      for (const Function& expected : release1::functions_on(mesh, example.highest_order)) {
        Function loaded(expected.space(), expected.name());
        restart.load(loaded);
        BOOST_CHECK_MESSAGE(distance(loaded.vector(), expected.vector()) < 1e-13,
                            example.name << ": " << expected.name());
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(release_1_solves_go_on_to_their_own_test) {
  std::ifstream table(source_folder / "tests/reference/version1_solves.tsv");
  std::string name;
  std::getline(table, name);
  for (const release1::SolveCase& example : release1::solve_cases()) {
    BOOST_TEST_INFO_SCOPE(example.name);
    std::string method;
    std::string precond;
    int iterations = 0;
    table >> name >> method >> precond >> iterations;
    BOOST_REQUIRE_EQUAL(name, example.name);

    const Path path = source_folder / "tests/reference" / example.file();
    const Restart restart(world(), path);
    BOOST_CHECK_EQUAL(restart.iterations(), example.stop);
    BOOST_CHECK_EQUAL(restart.options().get("conv"),
                      name == "tfqmr" ? "rhs" : (name == "bicgstab" ? "sol" : "r0"));

    const Resumed resumed = resume(world(), path);
    BOOST_CHECK_MESSAGE(resumed.result.converged(), resumed.result.message);
    BOOST_CHECK_LT(distance(resumed.x, cosines(resumed.A.map())),
                   name == "bicgstab" ? 1e-4 : 1e-6);  // sol is a weaker test
    // Where the preconditioner is the one that release 1 had, the recurrence ends where it did
    // then.
    const bool same_preconditioner =
        precond != "amg" && (world().size() == 2 || (precond != "ilu" && precond != "icc"));
    // That one goes on to a third method.
    if (!same_preconditioner || name == "auto_moved_on") continue;
    BOOST_CHECK_EQUAL(resumed.result.method + " " + resumed.result.precond, method + " " + precond);
    BOOST_CHECK_LE(std::abs(resumed.result.iterations - iterations), 1);
  }
}

BOOST_AUTO_TEST_SUITE_END()
