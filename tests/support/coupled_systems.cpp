#include <milpa/tests/support/coupled_systems.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

Mesh squares(int n, Shape shape = Shape::triangle) { return box_mesh(world(), {{n, n}, shape}); }
Mesh cubes(int n) { return box_mesh(world(), {{n, n, n}, Shape::tetrahedron}); }

Vec3 swirl(const At& at) {
  const double x = 2 * at.x() - 1;
  const double y = 2 * at.y() - 1;
  return {y * (1 - x * x), x * (y * y - 1)};
}

// `inside` in the middle half of each axis, and else 1.
double in_core(const At& at, double inside) {
  return std::abs(at.x() - 0.5) < 0.25 && std::abs(at.y() - 0.5) < 0.25 ? inside : 1;
}

struct Fluid {
  double viscosity = 1, contrast = 1, wind = 0, inertia = 0, compressibility = 0, seepage = 0;
};

// The pressure comes first, and its equation has the sign that spoils the symmetry.
LinearSystem fluid(const Mesh& mesh, Fluid f) {
  const FunctionSpace W(FunctionSpace(mesh, Lagrange{1}), FunctionSpace(mesh, VectorLagrange{2}));
  const auto a = cells([f](auto p, auto u, auto q, auto v, At at) {
    return 2 * f.viscosity * in_core(at, f.contrast) * dot(sym(grad(u)), grad(v)) - p * div(v) +
           dot(f.inertia * u + grad(u) * (f.wind * swirl(at)), v) +
           (div(u) + f.compressibility * p) * q + f.seepage * dot(grad(p), grad(q));
  });
  return assemble(W, a, cells([](auto, auto v, At at) { return at.x() * v[1]; }),
                  dirichlet({"left", "right", "bottom"}, 0.0).field(1));
}

LinearSystem porous_solid(int n) {
  const Mesh mesh = squares(n);
  const FunctionSpace W(FunctionSpace(mesh, Discontinuous{0}),
                        FunctionSpace(mesh, RaviartThomas{1}),
                        FunctionSpace(mesh, VectorLagrange{2}));
  const auto a = cells([](auto p, auto w, auto u, auto q, auto z, auto v, At at) {
    return 8e6 * dot(sym(grad(u)), grad(v)) - p * div(v) + 1e11 * in_core(at, 1e3) * dot(w, z) -
           p * div(z) + (div(u) + 10 * div(w)) * q;
  });
  return assemble(W, a, cells([](auto, auto, auto v) { return -1e4 * v[1]; }),
                  dirichlet("bottom", 0.0).field(2));
}

LinearSystem facet_field(const Mesh& mesh) {
  return assemble(FunctionSpace(mesh, RaviartThomas{1}),
                  cells([](auto u, auto v) { return dot(u, v) + div(u) * div(v); }),
                  cells([](auto v, At at) { return dot(swirl(at) + at.point(), v); }),
                  dirichlet("*", 0.0));
}

LinearSystem gauged_field(int n) {
  const Mesh mesh = cubes(n);
  const FunctionSpace W(FunctionSpace(mesh, Lagrange{1}), FunctionSpace(mesh, Nedelec{1}));
  const auto a = cells([](auto p, auto u, auto q, auto v, At at) {
    return dot(curl(u), curl(v)) / in_core(at, 1000) + dot(grad(p), v) - dot(u, grad(q));
  });
  return assemble(W, a, cells([](auto, auto v, At at) { return dot(swirl(at) + at.point(), v); }),
                  {dirichlet("*", 0.0), dirichlet("*", 0.0).field(1)});
}

// Row r has laplace[r][c] times the stiffness matrix and so on, for field c.
using Factors = std::array<std::array<double, 2>, 2>;
LinearSystem two_fields(int n, int order, Factors laplace, Factors mass, double absorption = 0) {
  const FunctionSpace V(squares(n), Lagrange{order});
  const auto a =
      cells([=](auto u, auto w, auto v, auto z) {
        const auto row = [&](int r, const auto& test) {
          return dot(laplace[r][0] * grad(u) + laplace[r][1] * grad(w), grad(test)) +
                 (mass[r][0] * u + mass[r][1] * w) * test;
        };
        return row(0, v) + row(1, z);
      }) +
      boundary("*", [=](auto u, auto w, auto v, auto z) { return absorption * (w * v - u * z); });
  return assemble(FunctionSpace(V, V), a, cells([](auto v, auto, At at) {
                    return std::exp(-50 * dot(at.point(), at.point())) * v;
                  }));
}

// The flow turns about a corner.
LinearSystem transport(int n) {
  const auto wind = [](const At& at) { return Vec3{-at.y(), at.x()}; };
  const auto a = cells([=](auto u, auto v, At at) { return u * (v - dot(wind(at), grad(v))); }) +
                 interior([=](auto u, auto v, At at) {
                   const double flow = dot(wind(at), at.normal());
                   return flow * upwind(u, flow) * jump(v);
                 }) +
                 boundary({"left", "top"}, [=](auto u, auto v, At at) {
                   return dot(wind(at), at.normal()) * u * v;
                 });
  return assemble(FunctionSpace(squares(n), Discontinuous{1}), a,
                  cells([](auto v, At at) { return at.x() * v; }));
}

LinearSystem held_mean(int n) {
  const Mesh mesh = squares(n);
  const FunctionSpace W(FunctionSpace(mesh, GlobalUnknown{}), FunctionSpace(mesh, Lagrange{1}));
  return assemble(W, cells([](auto c, auto u, auto d, auto v) {
                    return dot(grad(u), grad(v)) + c * v + u * d;
                  }),
                  cells([](auto d, auto v, At at) { return d + at.x() * v; }));
}

}  // namespace

const std::vector<CoupledSystem>& coupled_systems() {
  static const std::vector<CoupledSystem> systems{
      {"contrast", "schur", 24, 70, [](int n) { return fluid(squares(n), {.contrast = 1e3}); }},
      {"oseen", "schur", 24, 100,
       [](int n) {
         return fluid(squares(n, Shape::quadrilateral), {.viscosity = 0.005, .wind = 1});
       }},
      {"short step", "schur", 24, 50,
       [](int n) { return fluid(squares(n), {.viscosity = 1e-3, .wind = 1, .inertia = 100}); }},
      {"soil", "schur", 24, 50,
       [](int n) {
         return fluid(squares(n), {.viscosity = 4e6, .compressibility = 1e-10, .seepage = 1e-10});
       }},
      {"three fields", "schur", 20, 50, porous_solid},
      {"facets in 2D", "amg", 52, 20,
       [](int n) { return facet_field(squares(n, Shape::quadrilateral)); }},
      {"facets", "amg", 8, 20, [](int n) { return facet_field(cubes(n)); }},
      {"gauge", "schur", 9, 30, gauged_field},
      {"phase field", "amg", 52, 30,
       [](int n) {
         return two_fields(n, 1, {{{0, 1e-3}, {-2.5e-3, 0}}}, {{{1, 0}, {0.5, 1}}});
       }},
      {"reaction", "amg", 52, 30,
       [](int n) {
         return two_fields(n, 1, {{{1, 0}, {0, 0.01}}}, {{{1e5, -1e3}, {-1e5, 1001}}});
       }},
      {"transport", "amg", 30, 30, transport},
      {"mean", "schur", 72, 20, held_mean}};
  return systems;
}

LinearSystem coupled_system(const std::string& name, int n) {
  return std::ranges::find_if(coupled_systems(), [&](const auto& s) { return s.name == name; })
      ->make(n);
}

LinearSystem closed_waves(int n, double k) {
  return assemble(FunctionSpace(cubes(n), Lagrange{2}),
                  cells([k](auto u, auto v) { return dot(grad(u), grad(v)) - k * k * u * v; }),
                  cells([](auto v, At at) { return at.x() * v; }), dirichlet("*", 0.0));
}

LinearSystem open_waves(int n, double k) {
  return two_fields(n, 2, {{{1, 0}, {0, 1}}}, {{{-k * k, 0}, {0, -k * k}}}, k);
}
