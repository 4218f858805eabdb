// What the library's checkpoints of release 2 in tests/reference hold. It uses only that release's
// API.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include <milpa/milpa.hpp>
#include <milpa/tests/release1/contents.hpp>

namespace release2 {
using namespace milpa;

inline std::string file_of(const std::string& name) { return "release2_" + name + ".h5"; }

struct MeshCase {
  std::string name;
  std::function<Mesh(const Communicator&)> make;
  int lagrange_order;  // the highest
  int edge_order = 0;  // that of Nedelec and RaviartThomas
};

inline std::vector<MeshCase> mesh_cases() {
  using enum Shape;
  const auto box = [](const Box& grid) {
    return [=](const Communicator& comm) { return box_mesh(comm, grid); };
  };
  const auto periodic = [](const Box& grid) {
    return [=](const Communicator& comm) { return box_mesh(comm, grid).periodic("left", "right"); };
  };
  const auto adapted = [](const Box& grid) {
    return [=](const Communicator& comm) {
      const Mesh mesh = box_mesh(comm, grid);
      return mesh.refined(
          mark(mesh, Where([](const Vec3& x) { return x[0] < 0.3 && x[1] < 0.6; })));
    };
  };
  return {{"line", box({{3}, line}), 8},
          {"triangle", box({{2, 1}, triangle}), 5, 3},
          {"quadrilateral", box({{2, 2}, quadrilateral}), 5, 3},
          {"tetrahedron", box({{1, 1, 1}, tetrahedron}), 5, 3},
          {"hexahedron", box({{2, 1, 1}, hexahedron}), 4, 3},
          {"prism", box({{1, 1, 1}, prism}), 3},
          {"pyramid", box({{1, 1, 1}, pyramid}), 2},
          {"triangle_periodic", periodic({{3, 1}, triangle}), 4, 2},
          {"hexahedron_periodic", periodic({{3, 1, 1}, hexahedron}), 2, 2},
          {"triangle_adapted", adapted({{2, 2}, triangle}), 4, 2},
          {"tetrahedron_adapted", adapted({{1, 1, 1}, tetrahedron}), 2, 1}};
}

/// A function of each family and order. No two of its nodes or moments share a value.
inline std::vector<Function> functions_on(const Mesh& mesh, const MeshCase& example) {
  const Expression vector = release1::pattern;
  const Expression scalar = [](const Vec3& x) { return release1::pattern(x)[0]; };
  std::vector<Function> functions;
  const auto add = [&](const Space& space, const std::string& name, int order,
                       const Expression& values) {
    functions.emplace_back(space, name + std::to_string(order)).interpolate(values);
  };
  for (int order = 1; order <= example.lagrange_order; ++order)
    add(FunctionSpace(mesh, Lagrange{order}), "lagrange", order, scalar);
  for (const int order : {0, 1, example.lagrange_order})
    add(FunctionSpace(mesh, Discontinuous{order}), "discontinuous", order, scalar);
  for (int order = 1; order <= example.edge_order; ++order) {
    add(FunctionSpace(mesh, Nedelec{order}), "nedelec", order, vector);
    add(FunctionSpace(mesh, RaviartThomas{order}), "raviart_thomas", order, vector);
  }
  add(FunctionSpace(mesh, VectorLagrange{2}), "vector_lagrange", 2, vector);
  add(FunctionSpace(mesh, VectorDiscontinuous{1}), "vector_discontinuous", 1, vector);
  add(FunctionSpace(mesh, WithHessian{Lagrange{2}}), "with_hessian", 2, scalar);
  add(FunctionSpace(mesh, GlobalUnknown{}), "global", 0, 2.5);
  add(FunctionSpace(mesh, Lagrange{2}, "domain"), "on_region", 2, scalar);
  if (example.edge_order > 0) {
    Function mixed(
        FunctionSpace(FunctionSpace(mesh, RaviartThomas{1}), FunctionSpace(mesh, Discontinuous{0}),
                      FunctionSpace(mesh, GlobalUnknown{})),
        "mixed");
    mixed.field(0).interpolate(vector);
    mixed.field(1).interpolate(scalar);
    mixed.field(2).interpolate(2.5);
    functions.push_back(mixed);
  }
  PointState<Mat3> state(mesh, 2, "state");
  state.stage([](At at) { return outer(release1::pattern(at.point()), Vec3{1, 2, 3}); }).commit();
  for (const Function& row : state.functions()) functions.push_back(row);
  return functions;
}

/// The solves of write.cpp. Each has the solution x[i] = cos i, and was stopped after two
/// iterations.
inline const std::vector<std::string> solve_names{
    "ilut", "rilu", "classical", "interior_penalty", "curl_curl", "stokes"};

/// u^3 + u - laplace u = 10 without boundary values, so that u = 2.
inline BilinearForm<Lagrange> cubic() {
  return cells([](auto u, auto v) { return dot(grad(u), grad(v)) + (u * u * u + u - 10) * v; });
}

/// With 1 or 2 derivatives in time, and without boundary values: u' = 2 t, or u'' = 2. From rest, u
/// = t^2.
struct Rising {
  Rising(const Communicator& comm, int derivatives, double tol)
      : space(box_mesh(comm, {{3, 3}, Shape::triangle}), Lagrange{1}),
        system(space),
        u(space),
        stepper(with_terms(derivatives), u.vector(), {.end = 1, .step = 0.125, .tol = tol}) {}

  TransientSystem& with_terms(int derivatives) {
    const BilinearForm<Lagrange> mass = cells([](auto trial, auto v) { return trial * v; });
    const auto rest = cells([](auto trial, auto v) { return dot(grad(trial), grad(v)); }) -
                      cells([this, derivatives](auto v) {
                        return 2 * (derivatives == 1 ? system.time() : 1) * v;
                      });
    system.add(space,
               {rest, derivatives == 1 ? mass : BilinearForm<Lagrange>(),
                derivatives == 2 ? mass : BilinearForm<Lagrange>()},
               TimeDependence::load_varies);
    return system;
  }

  FunctionSpace<Lagrange> space;
  TransientSystem system;
  Function u;
  TimeStepper stepper;
};

struct StepperCase {
  std::string name;
  int derivatives;
  double tol;
};

/// Each was stopped after three steps.
inline const std::vector<StepperCase> stepper_cases{
    {"stepper_rate", 1, 0}, {"stepper_controlled", 1, 1e-2}, {"stepper_acceleration", 2, 0}};

}  // namespace release2
