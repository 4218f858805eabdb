#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(framework)

BOOST_AUTO_TEST_CASE(reductions_match_their_closed_forms) {
  const int rank = world().rank();
  const int size = world().size();
  BOOST_CHECK_EQUAL(world().sum(rank + 1), size * (size + 1) / 2);
  BOOST_CHECK_EQUAL(world().max(Index{rank} << 40), Index{size - 1} << 40);
  BOOST_CHECK_EQUAL(world().min(1.5 + rank), 1.5);
  BOOST_CHECK_EQUAL(world().sum_before(2), 2 * rank);
  BOOST_CHECK(world().any(rank == size - 1));
  std::string text = rank == size - 1 ? "from the last" : "";
  world().broadcast(text, size - 1);
  BOOST_CHECK_EQUAL(text, "from the last");
}

BOOST_AUTO_TEST_CASE(arrays_are_summed_whether_or_not_they_fit_in_a_roll_call) {
  const Index size = world().size();
  for (const int length : {0, 256, 257, 5000}) {
    std::vector<Index> values(length);
    std::vector<Index> sums(length);
    for (int k = 0; k < length; ++k) {
      values[k] = k + world().rank();
      sums[k] = k * size + size * (size - 1) / 2;
    }
    world().reduce(std::span(values), MPI_SUM);
    BOOST_CHECK(values == sums);
  }
}

BOOST_AUTO_TEST_CASE(exchange_delivers_messages_too_large_to_be_sent_eagerly) {
  const int size = world().size();
  const int before = (world().rank() + size - 1) % size;
  Mail<int> outgoing;
  outgoing[(world().rank() + 1) % size].assign(300000, world().rank());
  const Mail<int> expected{{before, std::vector<int>(300000, before)}};
  BOOST_CHECK(world().exchange(outgoing) == expected);
}

BOOST_AUTO_TEST_CASE(one_ranks_error_reaches_all_with_its_type) {
  const auto work = [] {
    if (world().rank() == world().size() - 1) throw FileError("the disk is full");
  };
  BOOST_CHECK_THROW(world().together(work), FileError);
  CHECK_ERROR(world().together(work), "the disk is full");
}

BOOST_AUTO_TEST_CASE(a_solve_runs_on_a_subcommunicator) {
  const std::optional<Communicator> part = first_ranks(std::max(world().size() - 1, 1));
  double error = 0;
  if (part) {
    const Matrix a = grid_matrix(*part, 12);
    DistributedVector x(a.map());
    solve(a, times(a, cosines(a.map())), x).require_converged();
    error = distance(x, cosines(a.map()));
  }
  BOOST_CHECK_LT(world().max(error), 1e-6);
}

BOOST_AUTO_TEST_CASE(inner_products_are_exact_and_do_not_overflow) {
  const IndexMap map(world(), scattered(world(), 3000, 1));
  // Doubles near 2^58 are 64 apart, so a plain sum would lose each 1 that it adds to a large term.
  const DistributedVector cancelling(
      map, [](Index i) { return i % 3 == 0 ? 1 : (i % 3 == 1 ? 0x1p58 : -0x1p58); });
  BOOST_CHECK_EQUAL(dot(cancelling, DistributedVector(map, 1)), 1000);
  for (const double size : {1e-200, 1e200}) {
    BOOST_CHECK_CLOSE_FRACTION(norm(DistributedVector(map, size)), size * std::sqrt(3000), 1e-15);
  }
}

BOOST_AUTO_TEST_CASE(vectors_of_different_layouts_do_not_mix) {
  const DistributedVector x = cosines(IndexMap(world(), scattered(world(), 50, 1)));
  DistributedVector y(IndexMap(world(), scattered(world(), 50, 2)));
  CHECK_ERROR(dot(x, y), "layout");
  CHECK_ERROR(y.add(1, x), "layout");
  CHECK_ERROR(y = x, "layout");
  CHECK_ERROR(times(grid_matrix(world(), 7), x), "layout");
  copy_by_index(x, y);
  BOOST_CHECK(whole(x) == whole(y));
  DistributedVector z(y.map());
  std::swap(y, z);  // which assigns to a vector that was moved from
  BOOST_CHECK(whole(x) == whole(z) && norm(y) == 0);
}

BOOST_AUTO_TEST_SUITE_END()
