#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/kernels/sums.hpp>

namespace milpa {
namespace detail {

double integrate(const Mesh& mesh, const Domain& domain, const std::function<double(const At&)>& integrand) {
  const MeshPart& part = MeshPart::of(mesh);
  update_functions(part);
  std::vector<Patch> patches = select_patches(part, domain.where, domain.boundary);
  const Summation sums(part.comm, true);
  std::array<PartialSum, 1> total;
  part.comm.together([&] {
    for (Patch& patch : patches) {
      const CellBlock& block = part.cells[patch.block];
      std::erase_if(patch.cells, [&](Local cell) { return !part.owns(corners_of(block, cell)); });
      CellBatch batch(part, patch.block, quadrature(block.shape, patch.facet, domain.degree < 0 ? 6 : domain.degree));
      for_batches(batch, patch.cells, [&](std::span<const Local> cells) {
        std::array<double, lanes> of_cell{};
        for (int lane = 0; lane < count(cells); ++lane) {
          for (int q = 0; q < batch.points(); ++q)
            of_cell[lane] += batch.frame(q).weight[lane] * integrand(batch.at(lane, q));
        }
        sums.add(total[0], of_cell.data(), lanes);
      });
    }
  });
  return sums.finish(total)[0];
}

Function recover(const Space& space, std::string name, const std::function<Vec3(const At&)>& quantity) {
  const SpaceData& data = SpaceData::of(space);
  update_functions(data.part());
  const std::vector<Patch> patches = select_patches(data.part(), "*", false);
  Function result(space, std::move(name));
  DistributedVector& values = result.vector();
  std::vector<int> visits(data.map().owned(), 0);
  const int n = data.components;
  data.mesh.comm().together([&] {
    for (const Patch& patch : patches) {
      CellBatch batch(data.part(), patch.block,
                      at_points(lagrange_element(data.part().cells[patch.block].shape, data.order).nodes()));
      for_batches(batch, patch.cells, [&](std::span<const Local> cells) {
        for (int k = 0; k < count(cells) * batch.points(); ++k) {
          const int lane = k / batch.points();
          const int q = k % batch.points();
          const Local i = data.dofs.of(patch.block, cells[lane])[q];
          if (i >= count(visits) || batch.frame(q).determinant[lane] == 0)
            continue;  // a collapsed corner has no gradient
          const Vec3 value = quantity(batch.at(lane, q));
          for (int c = 0; c < n; ++c) values[i * n + c] += value[c];
          ++visits[i];
        }
      });
    }
  });
  for (Local e = 0; e < values.size(); ++e) values[e] /= std::max(visits[e / n], 1);
  return result;
}

}  // namespace detail

namespace {

// Row c is the gradient of component c, by fourth-order differences; on a surface, its tangential part.
Mat3 gradient_of(const Expression& f, const At& at, const Mesh& mesh) {
  const Vec3 x = at.point();
  const double step = 1e-3 * at.h();
  Mat3 by_axis;
  for (int d = 0; d < mesh.space_dimension(); ++d) {
    const Vec3 e = step * identity[d];
    by_axis[d] = (8 * (f(x + e) - f(x - e)) - (f(x + 2 * e) - f(x - 2 * e))) / (12 * step);
  }
  if (mesh.dimension() == 2 && mesh.space_dimension() == 3)
    by_axis = (identity - outer(at.normal(), at.normal())) * by_axis;
  return transpose(by_axis);
}

double error_norm(const Function& u, const Expression& exact, bool with_gradient) {
  const detail::SpaceData& space = detail::single_field(u.space(), "a norm");
  return std::sqrt(detail::integrate(space.mesh, {"*", false, 2 * space.order + 3}, [&](const At& at) {
    const Vec3 miss = (space.is_vector ? at.vector(u) : Vec3{at.value(u), 0}) -
                      detail::checked_value(exact, at.point(), space.is_vector, "the exact solution");
    Mat3 slope;
    if (with_gradient)
      slope = (space.is_vector ? at.vector_grad(u) : Mat3{at.grad(u), Vec3{}}) - gradient_of(exact, at, space.mesh);
    double square = 0;
    for (int c = 0; c < space.components; ++c) square += miss[c] * miss[c] + dot(slope[c], slope[c]);
    return square;
  }));
}

}  // namespace

double measure(const Mesh& mesh) {
  int degree = 0;  // that of the Jacobian determinant, or enough for the root in a surface's
  for (const CellBlock& block : detail::MeshPart::of(mesh).cells) {
    const detail::Element& element = detail::element_of(block);
    if (!element.is_affine()) degree = std::max(degree, 3 * element.order() + 2);
  }
  return detail::integrate(mesh, {"*", false, degree}, [](const At&) { return 1.0; });
}

double l2_norm(const Function& u, const Expression& exact) { return error_norm(u, exact, false); }
double h1_norm(const Function& u, const Expression& exact) { return error_norm(u, exact, true); }

}  // namespace milpa
