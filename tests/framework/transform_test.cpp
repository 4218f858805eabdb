#include <set>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(framework)

namespace {

using Indices = std::vector<Index>;

Indices sorted_part(const IndexMap& map, Local from, Local count) {
  Indices part(map.indices().begin() + from, map.indices().begin() + from + count);
  std::ranges::sort(part);
  return part;
}

double sparse_entry(Index i, Index j, Index seed) {
  return i == j || scramble(i * 1000 + j, seed) % 23 == 0 ? uniform(i * 1000 + j, seed + 1) : 0;
}

// A x for x[j] = cos j, by the definition.
void check_product(const Matrix& a, Index n, const std::function<double(Index, Index)>& entry) {
  const std::vector<double> y = whole(times(a, cosines(a.map())));
  BOOST_REQUIRE_EQUAL(std::ssize(y), n);
  for (Index i = 0; i < n; ++i) {
    double sum = 0;
    for (Index j = 0; j < n; ++j) sum += entry(i, j) * std::cos(static_cast<double>(j));
    BOOST_CHECK_SMALL(y[i] - sum, 1e-12);
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_guides_matrix_has_the_guides_sets) {
  const std::vector<std::set<Index>> pattern{{0, 1, 3, 4},       {0, 1, 3},    {2, 3, 4, 5},
                                             {0, 1, 2, 3, 4, 5}, {0, 2, 3, 4}, {2, 3, 5}};
  const auto entry = [&](Index i, Index j) {
    return pattern[i].contains(j) ? static_cast<double>(10 * i + j + 1) : 0;
  };
  std::vector<Indices> update{{0, 1, 3}, {4}, {2, 5}};
  std::vector<Indices> internal{{1}, {}, {}};
  std::vector<Indices> border{{0, 3}, {4}, {2, 5}};
  std::vector<Indices> external{{2, 4, 5}, {0, 2, 3}, {3, 4}};
  for (auto* sets : {&update, &internal, &border, &external})
    sets->resize(std::max(world().size(), 3));
  const int rank = world().rank();
  const Matrix a = transform(
      world(), rows_of(world().size() < 3 ? linear_partition(world(), 6) : update[rank], 6, entry));
  check_product(a, 6, entry);
  if (world().size() < 3) return;
  const IndexMap& map = a.map();
  BOOST_CHECK(sorted_part(map, 0, map.internal()) == internal[rank]);
  BOOST_CHECK(sorted_part(map, map.internal(), map.border()) == border[rank]);
  BOOST_CHECK(sorted_part(map, map.owned(), map.external()) == external[rank]);
}

BOOST_AUTO_TEST_CASE(random_patterns_with_huge_indices_keep_their_sets_and_product) {
  for (Index seed = 0; seed < 12; ++seed) {
    const Index n = 1 + scramble(0, seed) % 150;
    const auto entry = [&](Index i, Index j) { return sparse_entry(i, j, seed); };
    const Indices owned = scattered(world(), n, seed);
    GlobalRows rows = rows_of(owned, n, entry);
    constexpr Index stride = (Index{1} << 33) + 7;
    for (Indices* list : {&rows.indices, &rows.columns})
      std::ranges::for_each(*list, [](Index& i) { i *= stride; });
    const Matrix a = transform(world(), rows, seed % 2 == 0 ? Reorder::locality : Reorder::none);
    const IndexMap& map = a.map();

    std::set<Index> foreign(rows.columns.begin(), rows.columns.end());
    for (const Index i : rows.indices) foreign.erase(i);
    BOOST_CHECK(sorted_part(map, map.owned(), map.external()) ==
                Indices(foreign.begin(), foreign.end()));
    const DistributedVector y = times(a, {map, [](Index i) { return uniform(i / stride, 5); }});
    for (Local k = 0; k < map.owned(); ++k) {
      double sum = 0;
      bool reaches_out = false;
      for (Index j = 0; j < n; ++j) {
        sum += entry(map.indices()[k] / stride, j) * uniform(j, 5);
        reaches_out = reaches_out ||
                      (entry(map.indices()[k] / stride, j) != 0 && foreign.contains(j * stride));
      }
      BOOST_CHECK_SMALL(y[k] - sum, 1e-13);
      BOOST_CHECK_EQUAL(reaches_out, k >= map.internal());
    }
    for (Local k = 1; k < map.external(); ++k)
      BOOST_CHECK_LE(map.owner(map.owned() + k - 1), map.owner(map.owned() + k));
  }
}

BOOST_AUTO_TEST_CASE(the_five_steps_make_the_transform) {
  const auto entry = [](Index i, Index j) { return sparse_entry(i, j, 3); };
  const GlobalRows rows = rows_of(scattered(world(), 80, 3), 80, entry);
  const LocalPattern pattern = find_local_indices(rows);
  const std::vector<int> owners = find_owners(world(), pattern.update, pattern.external);
  const Ordering ordering = order_indices(pattern, owners);
  Matrix a = reorder_matrix(plan_messages(world(), pattern, owners, ordering), pattern, ordering,
                            rows.values);
  check_product(a, 80, entry);
  const auto doubled = [&](Index i, Index j) { return 2 * entry(i, j); };
  a.set_values(rows_of(rows.indices, 80, doubled));
  check_product(a, 80, doubled);
}

BOOST_AUTO_TEST_CASE(far_columns_and_large_halos_give_the_right_product) {
  constexpr Index n = 150000;
  GlobalRows rows;
  for (const Index i : linear_partition(world(), n)) {
    rows.add_row(i);
    rows.add(scramble(i, 1) % n, 2);
    rows.add(i, 1);
  }
  const Matrix a = transform(world(), rows, Reorder::none);
  const DistributedVector expected(
      a.map(), [](Index i) { return static_cast<double>(i + 2 * (scramble(i, 1) % n)); });
  BOOST_CHECK_EQUAL(
      distance(times(a, {a.map(), [](Index i) { return static_cast<double>(i); }}), expected), 0);
}

BOOST_AUTO_TEST_CASE(blocks_of_any_size_give_the_scalar_product) {
  for (int size = 0; size <= 7; ++size) {  // 0 mixes the sizes 1 to 5
    std::vector<int> sizes;
    Indices starts{0};
    for (int k = 0; k < 30; ++k)
      starts.push_back(starts.back() + sizes.emplace_back(size > 0 ? size : 1 + k * 3 % 5));
    Indices blocks = scattered(world(), 30, size);
    Indices owned;
    for (const Index k : blocks) {
      for (Index i = starts[k]; i < starts[k + 1]; ++i) owned.push_back(i);
    }
    const auto entry = [&](Index i, Index j) { return sparse_entry(i, j, size); };
    const GlobalRows rows = to_blocks(rows_of(owned, starts.back(), entry), sizes);
    check_product(transform(world(), rows), starts.back(), entry);
    check_product(transform(world(), from_vbr(blocks, to_vbr(rows, sizes))), starts.back(), entry);
    check_product(transform(world(), from_msr(owned, to_msr(to_scalars(rows, sizes)))),
                  starts.back(), entry);
  }
}

BOOST_AUTO_TEST_CASE(wrong_rows_are_named_on_all_ranks) {
  const bool last = world().rank() == world().size() - 1;
  GlobalRows rows;
  rows.add_row(world().rank());
  rows.add(last ? 77 : 0, 1);
  CHECK_ERROR(transform(world(), rows), "77");
  rows.columns[0] = 0;
  if (last) rows.add_row(0);
  CHECK_ERROR(transform(world(), rows), "twice");
  CHECK_ERROR(from_msr(Indices{0}, {{2, 9}, {1, 0}}), "bindx");
}

BOOST_AUTO_TEST_CASE(a_view_of_rows_gives_the_product_under_each_mapping) {
  constexpr int each = 20;
  const Index n = Index{each} * world().size();
  const auto entry = [](Index i, Index j) { return sparse_entry(i, j, 9); };
  const Indices owned = linear_partition(world(), n);
  const GlobalRows rows = rows_of(owned, n, entry);
  std::vector<int> columns(rows.columns.begin(), rows.columns.end());
  const RowView view{
      each, [&](Local i) {
        const auto length = static_cast<std::size_t>(rows.starts[i + 1] - rows.starts[i]);
        return Row{{&columns[rows.starts[i]], length}, {&rows.values[rows.starts[i]], length}};
      }};
  IndexMapping own = listed_mapping(owned);
  check_product(transform(world(), view, own), n, entry);
  check_product(transform(world(), view, contiguous_mapping(world(), each)), n, entry);
  Index asked = 0;
  own.global_to_rank = [&](std::span<const Index> global, std::span<int> rank) {
    asked += std::ssize(global);
    std::ranges::transform(global, rank.begin(),
                           [](Index i) { return static_cast<int>(i / each); });
  };
  const Matrix a = transform(world(), view, own);
  check_product(a, n, entry);
  BOOST_CHECK_GE(asked, a.map().external());

  const std::vector<int> unsorted{1, 0};
  const std::vector<double> ones{1, 1};
  const auto with_row = [&](std::size_t length) {
    return RowView{each, [&, length](Local i) {
                     return owned[i] == 0 ? Row{{unsorted.data(), length}, {ones.data(), length}}
                                          : view.row(i);
                   }};
  };
  CHECK_ERROR(transform(world(), with_row(2), own), "row 0");
  CHECK_ERROR(transform(world(), with_row(1), own), "diagonal");
}

BOOST_AUTO_TEST_CASE(partitions_cover_each_index_once) {
  Indices all = world().gather(linear_partition(world(), 10));
  BOOST_CHECK(world().rank() > 0 || all == Indices({0, 1, 2, 3, 4, 5, 6, 7, 8, 9}));
  if (world().size() == 3) {
    CHECK_ERROR(box_partition(world(), 64), "1, 2, 4, 8");
    return;
  }
  BOOST_CHECK_EQUAL(IndexMap(world(), box_partition(world(), 64)).global_size(), 64);
  BOOST_CHECK_EQUAL(std::ssize(box_partition(world(), 64)), 64 / world().size());
}

BOOST_AUTO_TEST_CASE(a_rectangular_matrix_refuses_starts_that_do_not_ascend) {
  const Matrix a = grid_matrix(world(), 3);
  GlobalRows rows =
      rows_of(strip(world(), 9), 9, [](Index i, Index j) { return i == j ? 2.0 : 0.0; });
  BOOST_TEST(distance(RectangularMatrix(a.map(), a.map(), rows) * cosines(a.map()),
                      2 * cosines(a.map())) == 0);
  if (world().rank() == 0) rows.starts[1] = 100;
  CHECK_ERROR((void)RectangularMatrix(a.map(), a.map(), rows), "ascending starts");
}

BOOST_AUTO_TEST_SUITE_END()
