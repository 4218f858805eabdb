// Operators and preconditioners that are made of others.
#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

constexpr Index mixed_size = 36;

// Entry i is in field 0 (in nodes of two) if i % 6 < 2, in field 1 if it is 2, and else in field 2.
int field_of_entry(Index i) { return i % 6 < 2 ? 0 : (i % 6 == 2 ? 1 : 2); }

double mixed_entry(Index i, Index j) {
  if (i == j) return 12;
  return std::abs(i - j) < 9 && scramble(i * mixed_size + j, 5) % 3 != 0
             ? uniform(i * mixed_size + j, 6)
             : 0;
}

// An unsymmetric matrix on three fields, whose groups of six rows are scattered over the ranks.
Matrix three_fields() {
  std::vector<Index> owned;
  for (const Index group : scattered(world(), mixed_size / 6, 3)) {
    for (Index i = 0; i < 6; ++i) owned.push_back(6 * group + i);
  }
  Matrix a = transform(world(), rows_of(owned, mixed_size, mixed_entry));

  std::vector<FieldOffers> fields;
  for (int f = 0; f < 3; ++f) {
    std::vector<Index> nodes;
    std::vector<Local> entries;
    for (const Index i : owned) {
      if (field_of_entry(i) != f) continue;
      if (f != 0 || i % 2 == 0) nodes.push_back(f == 0 ? i / 6 : i);
      entries.push_back(a.map().local(i));
    }
    fields.push_back(
        {"field " + std::to_string(f), IndexMap(world(), nodes, {}, f == 0 ? 2 : 1), entries});
  }
  a.set_offers({.fields = fields});
  return a;
}

// The product of the dense matrix's rows and columns in these fields with a vector in that order.
std::vector<double> dense_product(const FieldList& rows, const FieldList& columns,
                                  const std::vector<double>& x, bool transposed = false) {
  std::vector<double> y;
  for (Index i = 0; i < mixed_size; ++i) {
    if (std::ranges::count(rows, field_of_entry(i)) == 0) continue;
    double& sum = y.emplace_back(0);
    auto next = x.begin();
    for (Index j = 0; j < mixed_size; ++j) {
      if (std::ranges::count(columns, field_of_entry(j)) > 0)
        sum += (transposed ? mixed_entry(j, i) : mixed_entry(i, j)) * *next++;
    }
  }
  return y;
}

void check_close(const std::vector<double>& found, const std::vector<double>& expected) {
  BOOST_REQUIRE(found.size() == expected.size());
  for (std::size_t i = 0; i < found.size(); ++i)
    BOOST_TEST(std::abs(found[i] - expected[i]) < 1e-12);
}

// The matrix as a user's operator, which offers all but its entries.
AnyOperator without_entries(const Matrix& a) {
  Offers offers = a.offers();
  offers.entries = nullptr;
  return {a.map(), [&a](const auto& x, auto& y) { a.apply(x, y); }, offers};
}

InnerSolve exact(const AnyOperator& a) {
  if (a.offers().entries != nullptr) return InnerSolve(a, {.method = Method::lu});
  return InnerSolve(a, {.tol = 1e-13});
}

int iterations_of(const DistributedOperator& a, const Preconditioner& m) {
  DistributedVector x(a.map());
  const SolveResult result =
      Fgmres(a, m, {.conv = Conv::rhs, .tol = 1e-9}).solve(a * cosines(a.map()), x);
  BOOST_TEST(result.message == "");
  BOOST_TEST(distance(x, cosines(a.map())) < 1e-6);
  return result.iterations;
}

struct Halved : Preconditioner {
  void apply(const DistributedVector& r, DistributedVector& z) const override {
    z = factors[0] * r;
  }
  std::vector<double> factors{0.5};
};

// Minimal residuals along one direction at a time, as a textbook has it.
class Descent final : public KrylovSolver {
 public:
  Descent(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options)
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "descent"; }
  void start(const DistributedVector& r, double /*r_norm*/) override { r_ = r; }
  State state() override { return {{{"r", &r_}}, {}}; }
  Step step(DistributedVector& x) override {
    precondition(r_, z_);
    multiply(z_, q_);
    const double alpha = dot(r_, q_) / dot(q_, q_);
    x.add(alpha, z_);
    r_.add(-alpha, q_);
    return {.residual = norm(r_)};
  }

  DistributedVector r_{op().map()}, z_{op().map()}, q_{op().map()};
};

}  // namespace

BOOST_AUTO_TEST_CASE(blocks_and_their_transposes_are_those_of_the_dense_matrix) {
  const Matrix a = three_fields();
  const std::vector<FieldList> lists{0, 1, 2, {0, 1}, {2, 0}};
  for (const AnyOperator& whole_operator : {AnyOperator(a), without_entries(a)}) {
    for (const FieldList& rows : lists) {
      for (const FieldList& columns : lists) {
        const AnyOperator block = whole_operator.block(rows, columns);
        const DistributedVector x = cosines(block.column_map());
        const DistributedVector y = cosines(block.map());
        check_close(whole(block * x), dense_product(rows, columns, whole(x)));
        check_close(whole(transpose(block) * y), dense_product(columns, rows, whole(y), true));
      }
    }
  }
  const Matrix first = a.block(0, 0);
  BOOST_TEST(first.map().block_size() == 2);
  BOOST_TEST(distance(a.block({0, 1}, {0, 1}).block(0, 0) * cosines(first.map()),
                      first * cosines(first.map())) == 0);
}

BOOST_AUTO_TEST_CASE(sums_and_products_apply_their_parts_and_own_temporaries) {
  const Matrix a = three_fields();
  const DistributedVector x = cosines(a.map());
  AnyOperator made = 2.0 * (a * three_fields()) - without_entries(a) + -AnyOperator(three_fields());
  BOOST_TEST(distance(made * x, 2.0 * (a * (a * x)) - 2.0 * (a * x)) < 1e-14);

  const DistributedVector y(a.map(), [](Index i) { return uniform(i, 1); });
  BOOST_TEST(dot(y, made * x) == dot(transpose(made) * y, x), boost::test_tools::tolerance(1e-12));
  made = without_entries(a) + a;
  BOOST_TEST(distance(made.offers().diagonal(), 2.0 * a.diagonal()) == 0);

  const AnyPreconditioner m = 3.0 * Halved() - Halved() * Halved() + Identity();
  BOOST_TEST(distance(m * x, 2.25 * x) < 1e-15);
  BOOST_TEST(distance((a * Halved()) * x, (Halved() * a) * x) < 1e-15);
}

BOOST_AUTO_TEST_CASE(splits_with_exact_parts_take_the_steps_that_theory_gives) {
  const Matrix a = three_fields();
  const FieldList rest{1, 2};
  const FieldSplit::Groups groups{0, rest};
  const AnyOperator first = a.block(0, 0);
  const AnyOperator complement =
      a.block(rest, rest) - a.block(rest, 0) * exact(first) * a.block(0, rest);
  const FieldSplit::Parts parts{exact(first), exact(complement)};

  for (const AnyOperator& op : {AnyOperator(a), without_entries(a)}) {
    BOOST_TEST(iterations_of(op, FieldSplit::schur(op, parts, groups)) == 1);
    BOOST_TEST(iterations_of(op, FieldSplit::upper(op, parts, groups)) == 2);
    BOOST_TEST(iterations_of(op, FieldSplit::lower(op, parts, groups)) == 2);
  }

  const AnyOperator inner = a.block(rest, rest);
  const FieldSplit nested = FieldSplit::additive(inner, {Jacobi(inner.block(0, 0)), Halved()});
  const FieldSplit outer = FieldSplit::lower(a, {Ilu(first), nested}, groups);
  BOOST_TEST(outer.name() == "lower(ilu, additive(jacobi, user))");
  BOOST_TEST(iterations_of(a, outer) < mixed_size);
}

BOOST_AUTO_TEST_CASE(a_wrong_composition_is_named) {
  const Matrix a = three_fields();
  const Matrix plain = grid_matrix(world(), 3);
  DistributedVector x(a.map());
  const DistributedVector b = cosines(a.map());

  CHECK_ERROR(plain.block(0, 0), "offers no fields");
  CHECK_ERROR(a.block(0, 3), "there is no field 3");
  CHECK_ERROR(a.block({1, 1}, 0), "listed twice");
  CHECK_ERROR(Amg(a.block(0, 1)), "amg needs the entries");
  CHECK_ERROR(a.block(0, 1) * a.block(0, 1), "different layouts");
  CHECK_ERROR(LinearSolver(a.block(0, 1)), "the rows and the columns");
  CHECK_ERROR(transpose(a * Halved()), "does not offer its transpose");
  CHECK_ERROR(FieldSplit::upper(a, {Identity(), Identity()}), "2 parts for 3 fields");
  CHECK_ERROR(FieldSplit::upper(a, {Identity(), Identity()}, {0, 1}), "field 2 is in 0 groups");
  CHECK_ERROR(FieldSplit::upper(a, {Jacobi(a), Identity(), Identity()}) * b, "in part 0");
  CHECK_ERROR((void)Gmres(a, InnerSolve(a, {.max_iter = 2})).solve(b, x), "use fgmres");
  CHECK_ERROR(Gmres(a * Ilu(a), Identity(), {.reproducible = true}), "depends on the partition");

  const auto jacobi = [](const Matrix& m) { return Jacobi(m); };
  CHECK_ERROR((void)solve(a, b, x, {.precond = Precond::ilu}, jacobi), "give only one");
  CHECK_ERROR((void)solve(without_entries(a), b, x, {}, jacobi), "offers no entries");
  Matrix copy = a;
  CHECK_ERROR(copy.set_offers({.fields = a.offers().fields.first(2)}), "belongs to no field");
}

BOOST_AUTO_TEST_CASE(entries_that_are_only_close_never_change_the_answer) {
  const Matrix a = grid_matrix(world(), 12, 3);
  const Matrix near = grid_matrix(world(), 12);
  const AnyOperator op(a.map(), [&](const auto& x, auto& y) { a.apply(x, y); }, {.entries = &near});
  for (const Method method : {Method::automatic, Method::lu, Method::gmres}) {
    DistributedVector x(a.map());
    BOOST_TEST(solve(op, a * cosines(a.map()), x, {.method = method}).message == "");
    BOOST_TEST(distance(x, cosines(a.map())) < 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(a_recipe_is_called_for_each_new_matrix) {
  Matrix a = grid_matrix(world(), 6);
  int calls = 0;
  LinearSolver solver(a, {}, [&](const auto& op) { return ++calls, Ilu(op); });
  for (const double scale : {1, 1, 3}) {
    a.set_values(grid_matrix(world(), 6, 0, scale).rows());
    DistributedVector x(a.map());
    BOOST_TEST(solver.solve(a * cosines(a.map()), x).precond == "ilu");
    BOOST_TEST(distance(x, cosines(a.map())) < 1e-6);
  }
  BOOST_TEST(calls == 2);
}

BOOST_AUTO_TEST_CASE(a_users_method_and_smoother_resume_with_the_same_bits) {
  const Scratch scratch;
  const Matrix a = grid_matrix(world(), 24, 0, 1e6);
  const DistributedVector b = a * cosines(a.map());
  const auto damped = [](const Matrix& level) { return 0.6 * Jacobi(level); };
  const Amg m(a, {.coarsest = 20, .make_smoother = damped});

  DistributedVector straight(a.map());
  const SolveResult whole_run = Descent(a, m, {.tol = 1e-10}).solve(b, straight);
  BOOST_TEST(whole_run.message == "");
  BOOST_TEST(whole_run.precond == "amg(multiple(jacobi))");
  BOOST_TEST(whole_run.iterations < 60);
  BOOST_TEST(distance(straight, cosines(a.map())) < 1e-8);

  DistributedVector x(a.map());
  {
    Descent first(a, m, {.tol = 1e-10});
    first.add_monitor(Checkpoint(world(), scratch.folder / "own.h5", {.stop_after = 3}));
    BOOST_TEST(first.solve(b, x).iterations == 3);
  }
  Descent second(a, m, {.tol = 1e-10});
  const SolveResult resumed = Restart(world(), scratch.folder / "own.h5").resume(second, x);
  BOOST_TEST(resumed.history == whole_run.history);
  BOOST_TEST(distance(x, straight) == 0);
  BOOST_TEST(distance(resume(world(), scratch.folder / "own.h5").x, straight) < 1e-7);
}

// For a diagonal S, S A S nearly annihilates 1 / S, and no longer a constant.
BOOST_AUTO_TEST_CASE(a_near_null_vector_that_varies_is_used_or_refused) {
  const Matrix plain = grid_matrix(world(), 48);
  const auto scale = [](Index i) { return std::pow(10, uniform(i, 2)); };
  GlobalRows rows = plain.rows();
  for (std::size_t i = 0; i < rows.indices.size(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] *= scale(rows.indices[i]) * scale(rows.columns[k]);
  }
  Matrix a = transform(world(), rows);
  a.set_near_null_space({DistributedVector(a.map(), [&](Index i) { return 1 / scale(i); })});
  BOOST_TEST(iterations_of(a, Amg(a)) < 2 * iterations_of(plain, Amg(plain)));
  CHECK_ERROR(Amg(a, {.coarsening = Coarsening::classical}), "near-null vectors");
}

BOOST_AUTO_TEST_SUITE_END()
