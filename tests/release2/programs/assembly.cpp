// The public names of release 2's meshes, spaces and systems, through its own header paths. It runs on two ranks.
#include <numbers>

#include <milpa/assembly/adaptivity.hpp>
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/bodies.hpp>
#include <milpa/assembly/box.hpp>
#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/element_loop.hpp>
#include <milpa/assembly/fields.hpp>
#include <milpa/assembly/function.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/mesh.hpp>
#include <milpa/assembly/mesh_data.hpp>
#include <milpa/assembly/nonlinear.hpp>
#include <milpa/assembly/point_state.hpp>
#include <milpa/assembly/shape.hpp>
#include <milpa/assembly/space.hpp>
#include <milpa/assembly/transient.hpp>
#include <milpa/assembly/where.hpp>
#include <milpa/framework/run.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/time_stepper.hpp>

#include "expect.hpp"

using namespace milpa;

namespace {

const auto abscissa = [](const Vec3& x) { return x[0]; };
const auto position = [](const Vec3& x) { return x; };

const BilinearForm<Lagrange>& laplace() {
  static const BilinearForm<Lagrange> form = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  return form;
}

const BilinearForm<Lagrange>& mass() {
  static const BilinearForm<Lagrange> form = cells([](auto u, auto v) { return u * v; });
  return form;
}

const LinearForm<Lagrange>& unit_load() {
  static const LinearForm<Lagrange> form = cells([](auto v) { return 1.0 * v; });
  return form;
}

Function solution(const Space& space, const DistributedOperator& a, const DistributedVector& b) {
  Function u(space);
  if (const auto* matrix = dynamic_cast<const Matrix*>(&a)) {
    solve(*matrix, b, u.vector(), {.tol = 1e-11}).require_converged();
  } else {
    solve(dynamic_cast<const MatrixFree&>(a), b, u.vector(), {.tol = 1e-11}).require_converged();
  }
  return u;
}

void meshes(const Communicator& comm) {
  for (const Shape shape : {Shape::tetrahedron, Shape::hexahedron, Shape::prism, Shape::pyramid}) {
    const Box box{.divisions = {2, 1, 1}, .shape = shape, .lower = {0, 0, 0}, .upper = {2, 3, 1}, .geometry_order = 1};
    const Mesh mesh(comm, box_data(box));
    expect(mesh.cell_count(shape) == mesh.cell_count() && mesh.dimension() == 3 && mesh.order() == 1);
    expect_near(measure(mesh), 6);
  }

  const Group end{.dimension = 0, .number = 7, .name = {}, .kind = GroupKind::plain};
  const CellBlock rods{.shape = Shape::line, .nodes_per_cell = 2, .nodes = {0, 1, 2, 3}, .groups = {}};
  const Mesh apart(comm, MeshData{.points = {{0, 0}, {1, 0}, {1, 0}, {2, 0}},
                                  .blocks = {rods, {Shape::point, 1, {0}, {0}}},
                                  .groups = {end},
                                  .axisymmetric = false,
                                  .warnings = {"two rods"}});
  expect(rods.size() == 2 && end.label() == "7" && apart.groups().at(0) == end && apart.warnings().at(0) == "two rods");
  expect(end.kind != GroupKind::sided && end.kind != GroupKind::node_set && !apart.is_axisymmetric());
  expect(apart.comm().size() == 2 && apart.space_dimension() == 1 && apart.merged().node_count() == 3);
  const FunctionSpace on_rods(apart, Lagrange{1});
  expect(count_bodies(on_rods) == 2 && touching_bodies(on_rods) == Vec3{1, 0, 0});
  expect(apart.refined(2).cell_count() == 8);
}

void adaptivity(const Mesh& square) {
  const MarkedCells half = mark(square, Where([](const Vec3& x) { return x[0] < 0.5; }));
  expect(half.count() == 16 && mark(square, [](At at) { return at.y() < 0.25; }).count() == 8);
  const TrueSurface left{.facets = "left", .nearest = [](const Vec3& x) { return Vec3{0, x[1]}; }};
  const Mesh finer = square.refined(half, {left});
  expect(finer.descends_from(square) && finer.cell_count() >= 80);
  expect(finer.coarsened(mark(finer, "*")).cell_count() == 32);

  const Function ones = estimate(square, cells([](At) { return 32.0; }));
  expect_near(norm(ones.vector()), std::sqrt(32));
  expect(mark(ones, 0.5).count() >= 16 && mark_least(ones, 1).count() > 0);
  Function plane(FunctionSpace(square, Lagrange{1}));
  expect_near(norm(estimate(plane.interpolate(abscissa)).vector()), 0);
}

void functions(const Mesh& square) {
  const FunctionSpace V(square, VectorLagrange{.order = 2});
  const FunctionSpace Q(square, Lagrange{.order = 1}, "domain");
  const FunctionSpace W(V, Q);
  expect(W.size() == 187 && W.mesh().cell_count() == 32 && std::ssize(W.entries_of_field(1)) == Q.map().size());
  expect(FunctionSpace(square, Discontinuous{1}).size() == 96 && FunctionSpace(square, GlobalUnknown{}).size() == 1);
  expect(FunctionSpace(square.periodic("left", "right"), Lagrange{}).size() == 20);
  for (const Space& space :
       std::vector<Space>{FunctionSpace(square, VectorDiscontinuous{1}), FunctionSpace(square, Nedelec{2}),
                          FunctionSpace(square, RaviartThomas{1})})
    expect_near(l2_norm(Function(space).interpolate(position), position), 0);

  Function w(W, "w"), p(Q, "p");
  p.interpolate(abscissa);
  w.field(1) = p;
  w.field(0).interpolate(Vec3{1, 2});
  Function kept = w.field(1, "kept");
  kept.vector() *= 2;  // a copy
  w.field(1).vector() *= 3;
  expect(kept.name() == "kept" && kept.named("other").name() == "other" && kept.space().size() == 25);
  expect_near(kept.probe({{0.3, 0.3}})[0][0], 0.6);
  expect_near(w.field(1).probe({{0.3, 0.3}})[0][0], 0.9);
  expect_near(l2_norm(w.field(0)), std::sqrt(5));
  const Expression follows = p;
  p = kept;
  expect_near(h1_norm(kept, follows), 0);
  expect_near(h1_norm(p), std::sqrt(4.0 / 3 + 4));
  expect(Expression(position).is_vector() && Expression(2.0)({0, 0}) == Vec3{2, 2, 2});

  expect_near(l2_norm(recover(V, "gradient", [&](At at) { return at.grad(p); }), Vec3{2, 0}), 0);
  expect_near(l2_norm(project(Q, "same", p), p), 0, 1e-7);

  PointState<double> number(square, 2, "number");
  PointState<Mat3> tensor(square, 2, "tensor");
  PointState<> carried(square.refined(), 2, "carried");
  number.stage([](At) { return 3.0; }).commit();
  tensor.stage([&](At at) { return number(at) * identity; }).commit();
  carried.interpolate(number);
  expect_near(integrate(square, cells([&](At at) { return trace(tensor(at)); })), 9);
  expect(tensor.functions().size() == 3 && carried.functions()[0].vector()[0] == 3);
}

void systems(const Mesh& square) {
  const FunctionSpace V(square, Lagrange{2});
  const auto parabola = [](const Vec3& x) { return 1 + x[0] - x[0] * x[0] / 2; };
  const Dirichlet held = dirichlet({"left", 2}, parabola);
  const Dirichlet again{
      .where = std::vector<Where>{std::string("left")}, .value = 1.0, .only_component = -1, .of_field = 0};
  const Constraints conditions{held, again};
  const auto expect_parabola = [&](const Function& u) { expect_near(l2_norm(u, parabola), 0, 1e-8); };

  LinearSystem system = assemble(V, 2 * laplace(), unit_load(), conditions);
  reassemble(system, V, laplace(), unit_load(), conditions);
  expect_parabola(solution(V, system.A, system.b));
  const Matrix a = assemble_matrix(V, laplace(), conditions);
  DistributedVector lifted = assemble_vector(V, unit_load()), imposed = lifted;
  lift(a, V, conditions, lifted);
  impose(V, conditions, imposed);
  expect_parabola(solution(V, a, lifted));
  expect_parabola(solution(V, a, imposed));
  DistributedVector ones(V.map(), 1);
  expect_near(dot(assemble_lumped(V, mass()), ones), 1);
  expect_near(dot(assemble_matrix(V, mass()) * Function(V).interpolate(abscissa), ones), 0.5);
  const RectangularMatrix means =
      assemble_matrix(V, FunctionSpace(square, Discontinuous{0}), cells([](auto u, auto q) { return u * q; }));
  expect_near(norm(means * ones), 1 / std::sqrt(32));
  impose_zero(V, held, ones);
  expect_near(dot(ones, ones), 63);

  const MatrixFree free(V, laplace(), conditions);
  expect_parabola(solution(V, free, free.lifted(assemble_vector(V, unit_load()))));
  expect(norm(free.diagonal() - a.diagonal()) < 1e-9 && free.coarser().assembled != nullptr);

  Assembler assembler(V);
  for_each_cell(
      V,
      [&](const Cell& cell) {
        const std::size_t size = cell.indices.size();
        std::vector<double> matrix(size * size), vector(size);
        for (const QuadraturePoint& point : cell.points) {
          expect(point.x[2] == 0);
          for (std::size_t i = 0; i < size; ++i) {
            vector[i] += point.weight * point.value[i];
            for (std::size_t j = 0; j < size; ++j)
              matrix[i * size + j] += point.weight * dot(point.grad[i], point.grad[j]);
          }
        }
        assembler.add(cell.indices, matrix, vector);
      },
      4);
  const auto [by_hand, load] = assembler.finish(conditions);
  expect_parabola(solution(V, by_hand, load));

  NonlinearSystem equations(V, laplace() - unit_load(), conditions);
  Function u(V);
  newton(equations, u.vector()).require_converged();
  expect_parabola(u);
}

void linear_constraints(const Mesh& square) {
  const FunctionSpace V(square, Lagrange{1});
  const Dirichlet corner = linear_constraint({NodeTerm{.weight = 2, .node = {0, 0}, .component = 0}}, 0);
  for (const Constraints& ties :
       {Constraints{tied("left", "right", identity, 1.0), corner},
        Constraints{dirichlet("left", 0.0), tied("right"), linear_constraint({{1, {1, 0}}}, 1)}}) {
    const auto [a, b] = assemble(V, laplace(), {}, ties);
    expect_near(l2_norm(solution(V, a, b), abscissa), 0, 1e-8);
  }
  expect_near((rotation_about({0, 0, 1}, std::numbers::pi / 2) * Vec3{1, 0})[1], 1);

  const FunctionSpace U(square, VectorLagrange{1});
  const auto [a, b] =
      assemble(U, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), {},
               {sliding({"left", "bottom"}), dirichlet({"right", "top"}, position).component(0).field(0),
                dirichlet("top", position).component(1)});
  expect_near(l2_norm(solution(U, a, b), position), 0, 1e-8);
}

void transients(const Mesh& square) {
  const FunctionSpace V(square, Lagrange{1});
  TransientSystem heat(V);
  heat.add(V, TransientForms<Lagrange>{.of_u = laplace(), .of_rate = mass(), .of_acceleration = {}},
           TimeDependence::matrix_varies);
  heat.add(V, {.of_u = -unit_load()}, TimeDependence::load_varies);
  heat.add_load(assemble_vector(V, unit_load()), [] { return 2.0; });
  heat.constrain(dirichlet("left", [&](const Vec3&) { return 3 * heat.time(); }));
  expect(heat.time_order() == 1 && heat.dependence() != TimeDependence::nonlinear && heat.constraints().size() == 1);
  Function u(heat.space());
  TimeStepper(heat, u.vector(), {.end = 1, .step = 0.25}).run().require_converged();
  expect_near(l2_norm(u, 3.0), 0, 1e-7);

  const DistributedVector ones(V.map(), 1);
  heat.set_time(1);
  expect_near(dot(heat.load(), ones), 3);
  expect_near(dot(heat.imbalance(TimeState(ones)), ones), -3);
  expect(heat.matrix(1).is_symmetric() && heat.last_jacobian() != nullptr);
  heat.set_time(1);
  const auto [a, b] = heat.steady_system();
  expect_near(solution(V, a, b).probe({{1, 0.5}})[0][0], 4.5, 0.02);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh square = box_mesh(comm, {{4, 4}, Shape::triangle});
    meshes(comm);
    adaptivity(square);
    functions(square);
    systems(square);
    linear_constraints(square);
    transients(square);
  });
}
