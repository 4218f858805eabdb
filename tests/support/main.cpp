#define BOOST_TEST_MODULE milpa
#define BOOST_TEST_NO_MAIN
#define BOOST_TEST_ALTERNATIVE_INIT_API
#include <milpa/tests/support/support.hpp>

namespace {
const milpa::Communicator* all_ranks = nullptr;
Index first_threads = 0;
}  // namespace

Index thread_count() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}
Index threads_at_start() { return first_threads; }

const milpa::Communicator& world() { return *all_ranks; }

int main(int argc, char** argv) {
  return milpa::run(argc, argv, [&](const milpa::Communicator& comm) {
    all_ranks = &comm;
    first_threads = thread_count();
    return boost::unit_test::unit_test_main(init_unit_test, argc, argv);
  });
}
