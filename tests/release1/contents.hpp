// What the checkpoints of release 1 in tests/reference hold. It uses only that release's API.
#pragma once

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include <milpa/milpa.hpp>

namespace release1 {

using namespace milpa;

struct MeshCase {
  std::string name;
  Box box;
  int highest_order;
  bool refined = false, periodic = false;

  std::string file() const { return "version1_functions_" + name + ".h5"; }

  Mesh make(const Communicator& comm) const {
    MeshData data = box_data(box);
    for (Vec3& x : data.points) x[1] += box.geometry_order > 1 ? 0.2 * x[0] * (1 - x[0]) : 0;
    Mesh mesh(comm, data);
    if (refined) mesh = mesh.refined();
    return periodic ? mesh.periodic("left", "right") : mesh;
  }
};

inline std::vector<MeshCase> mesh_cases() {
  using enum Shape;
  const std::vector<MeshCase> shapes{{"line", {{3}, line}, 3},
                                     {"triangle", {{3, 2}, triangle}, 3},
                                     {"quadrilateral", {{3, 2}, quadrilateral}, 2},
                                     {"tetrahedron", {{3, 1, 1}, tetrahedron}, 3},
                                     {"hexahedron", {{3, 2, 1}, hexahedron}, 2},
                                     {"prism", {{3, 1, 1}, prism}, 2},
                                     {"pyramid", {{3, 1, 1}, pyramid}, 1}};
  std::vector<MeshCase> cases = shapes;
  for (const MeshCase& plain : shapes) {
    cases.push_back({plain.name + "_periodic", plain.box, plain.highest_order, false, true});
    MeshCase& refined =
        cases.emplace_back(MeshCase{plain.name + "_refined", plain.box, plain.highest_order, true});
    for (int& n : refined.box.divisions) n = plain.box.divisions.size() == 3 ? 1 : 2;
  }
  cases.push_back(
      {"triangle_curved_refined_periodic", {{2, 2}, triangle, {0, 0}, {1, 1}, 2}, 3, true, true});
  return cases;
}

/// It has period 1 in x, and no symmetry, so no two nodes share a value.
inline Vec3 pattern(const Vec3& x) {
  const double angle = 2 * std::numbers::pi * x[0];
  const double value = std::sin(angle + 0.37) + 1.3 * x[1] + 0.29 * x[1] * x[1] + 0.71 * x[2];
  return {value, 2 + value * value, std::exp(value)};
}

inline std::vector<Function> functions_on(const Mesh& mesh, int highest_order) {
  const auto scalar = [](const Vec3& x) { return pattern(x)[0]; };
  std::vector<Function> functions;
  for (int order = 1; order <= highest_order; ++order) {
    const FunctionSpace V(mesh, VectorLagrange{order});
    const FunctionSpace Q(mesh, Lagrange{std::max(order - 1, 1)});
    const std::string ending = std::to_string(order);
    functions.emplace_back(FunctionSpace(mesh, Lagrange{order}), "scalar" + ending)
        .interpolate(scalar);
    functions.emplace_back(V, "vector" + ending).interpolate(pattern);

    Function mixed(FunctionSpace(V, Q), "mixed" + ending);
    const std::vector<Function> fields{functions.back(), Function(Q).interpolate(scalar)};
    for (int k = 0; k < 2; ++k) {
      const std::vector<Local> places = mixed.space().entries_of_field(k);
      for (Local i = 0; i < fields[k].vector().size(); ++i)
        mixed.vector()[places[i]] = fields[k].vector()[i];
    }
    functions.push_back(mixed);
  }
  return functions;
}

/// A solve of the five-point matrix with the solution x[i] = cos i, stopped after some iterations.
struct SolveCase {
  std::string name;
  SolverOptions options;
  int stop = 4;
  Index side = 12;
  double diagonal = 4;

  std::string file() const { return "version1_solve_" + name + ".h5"; }
};

inline std::vector<SolveCase> solve_cases() {
  using enum Method;
  return {
      {"cg", {cg, Precond::jacobi}},
      {"gmres", {.method = gmres, .precond = Precond::neumann, .kspace = 3}},
      {"fgmres",
       {.method = fgmres, .precond = Precond::chebyshev, .kspace = 3, .orthog = Orthog::modified}},
      {"cgs", {.method = cgs, .precond = Precond::none, .aux_vec = AuxVec::rand}},
      {"tfqmr", {tfqmr, Precond::jacobi, Scaling::row_sum, Conv::rhs}},
      {"bicgstab", {bicgstab, Precond::jacobi, Scaling::sym_diag, Conv::sol}},
      {"minres", {.method = minres, .precond = Precond::ls, .reproducible = true}},
      {"lu", {lu}, 0},
      {"ilu", {.method = gmres, .precond = Precond::ilu, .overlap = 1, .kspace = 5, .lfill = 1}},
      {"amg", {cg, Precond::amg}, 2, 20},
      {"auto", {}},
      {"auto_moved_on", {.kspace = 3}, 8, 12, 3}};  // indefinite, so cg breaks down
}

}  // namespace release1
