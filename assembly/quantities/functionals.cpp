// What is computed from a quantity f at points:
//     integrate:  the sum over cells and points of w f;
//     recover:    at each unknown, the mean of what its cells give;
//     norms:      |e|^2 = the integral of e . e, and for H1 also of grad e : grad e, where e = u -
//                 exact.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/term_on_space.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa {
namespace detail {
namespace {

// Collective. Calls take(batch, rows) with three rows of the quantity for each point of the batch
// that `batch_for(patch, reads)` makes, if it makes one.
void for_quantities(
    const Mesh& mesh, const Integral& quantity, Visit visit,
    const std::function<std::shared_ptr<CellBatch>(const Patch&, FunctionReads&)>& batch_for,
    const std::function<void(const CellBatch&, const Lanes*)>& take) {
  FunctionReads reads(MeshPart::of(mesh));
  Buffer<Lanes> rows;
  for_batches(
      *patches_of(reads.mesh(), quantity.domain, visit,
                  quantity.placed_by != nullptr ? &SpaceData::of(*quantity.placed_by) : nullptr),
      reads, [&](const Patch& patch) -> BatchWork {
        const std::shared_ptr<CellBatch> batch = batch_for(patch, reads);
        if (!batch) return {};
        rows.assign(Index{3} * batch->geometry().points(), Lanes{});
        return [&, batch](std::span<const Local> cells) {
          batch->load(cells);
          batch->run(quantity.values, quantity, 0, batch->geometry().points(),
                     rows[0].values.data());
          take(*batch, rows.data());
        };
      });
}

// Collective. A state on a mesh of facets takes its values from terms on the mesh that those were
// taken from, so that it can read the Functions there.
void sample_on_facets(const SpaceData& state, Integral quantity, DistributedVector& values) {
  const auto facets_in = [&](const CellBatch& batch) {
    return batch.sides().on(state.part(), batch.geometry());
  };
  const auto batch_for = [&](const Patch& patch, FunctionReads& reads) {
    const auto batch = std::make_shared<CellBatch>(patch, state.order, 1, reads);
    return facets_in(*batch) != nullptr ? batch : nullptr;
  };
  const auto take = [&](const CellBatch& batch, const Lanes* rows) {
    const CellGeometry& facets = *facets_in(batch);
    const std::vector<Vec3>& nodes = state.elements[facets.block()]->nodes;
    for (int q = 0; q < facets.points(); ++q) {
      const auto distance = [&](const Vec3& node) { return norm(node - facets.rule().points[q]); };
      const auto nearest = std::ranges::min_element(nodes, {}, distance);
      if (distance(*nearest) > 1e-12)
        fail(
            "the rule of degree {} is not symmetric on these facets, so it cannot hold a state; "
            "take a lower one",
            state.order);
      for (int lane = 0; lane < batch.size(); ++lane) {
        const Local i = state.dofs.of(facets.block(), facets.cell(lane))[nearest - nodes.begin()];
        for (int c = 0; c < state.components && i < state.map().owned(); ++c)
          values[i * state.components + c] = rows[3L * q + c][lane];
      }
    }
  };
  for (const bool is_inner : {false, true}) {
    quantity.domain.boundary = !is_inner;
    quantity.domain.interior = is_inner;
    for_quantities(MeshPart::root(state.mesh), quantity, Visit::held, batch_for, take);
  }
}

}  // namespace

double integrate(const Mesh& mesh, const Integral& integral) {
  const NamedCall call("integrate");
  const Summation sums(mesh.comm(), true);
  std::array<PartialSum, 1> total;
  const auto batch_for = [&](const Patch& patch, FunctionReads& reads) {
    constexpr int of_squared_cubic = 6;
    const int usual = integral.placed_by != nullptr
                          ? usual_degree(SpaceData::of(*integral.placed_by), patch)
                          : of_squared_cubic;
    const int degree = integral.domain.degree >= 0
                           ? integral.domain.degree
                           : (reads.point_degree >= 0 ? reads.point_degree : usual);
    return std::make_shared<CellBatch>(patch, degree, integral.domain.factor, reads);
  };
  for_quantities(mesh, integral, Visit::owned, batch_for,
                 [&](const CellBatch& batch, const Lanes* rows) {
                   Lanes of_cell{};
                   with_lanes([&](auto some) MILPA_INLINE {
                     for (int q = 0; q < batch.geometry().points(); ++q)
                       some(of_cell) += some(batch.geometry().weight(q)) * some(rows[3L * q]);
                   });
                   sums.add(total[0], of_cell.values.data(), batch.size());
                 });
  return sums.finish(total)[0];
}

Function recover(const Space& space, std::string name, const Integral& quantity) {
  const SpaceData& data = SpaceData::of(space);
  Function result(space, std::move(name));
  DistributedVector& values = result.vector();
  std::vector<int> visits(data.map().owned(), 0);
  const int n = data.components;
  if (data.is_global()) fail("recover takes no GlobalUnknown; use integrate");
  if (data.is_at_rule_points() && data.part().parent) {
    sample_on_facets(data, quantity, values);
    return result;
  }
  const auto batch_for = [&](const Patch& patch,
                             FunctionReads& reads) -> std::shared_ptr<CellBatch> {
    const FiniteElement* element = data.elements[patch.block];
    if (element == nullptr) return nullptr;
    return std::make_shared<CellBatch>(patch.block, at_points(element->interpolation_points()), 1,
                                       reads);
  };
  for_quantities(
      data.mesh, quantity, Visit::held, batch_for, [&](const CellBatch& batch, const Lanes* rows) {
        const CellGeometry& geometry = batch.geometry();
        for (int lane = 0; lane < batch.size(); ++lane) {
          const auto sample = [=](int q) {
            return make_vec([=](int c) { return rows[3L * q + c][lane]; });
          };
          Interpolant interpolant(data, geometry, lane, sample);
          const bool is_nodal = data.elements[geometry.block()]->is_nodal();
          const auto dofs = data.dofs.of(geometry.block(), geometry.cell(lane));
          for (int k = 0; k < count(dofs); ++k) {
            const Local i = dofs[k];
            if (i >= count(visits) || (is_nodal && geometry.frame(k).determinant[lane] == 0))
              continue;  // a collapsed corner has no gradient
            const Vec3 entries = is_nodal ? sample(k) : interpolant.at_node(k);
            for (int c = 0; c < n; ++c) values[i * n + c] += entries[c];
            ++visits[i];
          }
        }
      });
  for (Local e = 0; e < values.size(); ++e) values[e] /= std::max(visits[e / n], 1);
  make_conforming(data, values);
  return result;
}

Function from_parts(const Space& space, std::string name,
                    const std::function<Function(const Space&, int)>& make) {
  const std::vector<Space>& parts = SpaceData::of(space).fields;
  Function whole(space, std::move(name));
  if (parts.empty()) whole = make(space, 0);
  for (int k = 0; k < count(parts); ++k) whole.view(k) = make(parts[k], k);
  return whole;
}

std::pair<int, int> place_of_part(const Space& space, int k) {
  return SpaceData::of(space).place_of_part(k);
}

}  // namespace detail

namespace {

// Row c is the gradient of component c, by fourth-order differences; on a surface, its tangential
// part.
Mat3 gradient_of(const Expression& f, const At& at, const Mesh& mesh) {
  const Vec3 x = at.point();
  // Near the fifth root of the precision, where this formula is at its best.
  constexpr double share_of_cell = 1e-3;
  const double step = share_of_cell * at.h();
  Mat3 by_axis;
  for (int d = 0; d < mesh.space_dimension(); ++d) {
    const Vec3 e = step * identity[d];
    by_axis[d] = (8 * (f(x + e) - f(x - e)) - (f(x + 2 * e) - f(x - 2 * e))) / (12 * step);
  }
  if (mesh.dimension() == 2 && mesh.space_dimension() == 3)
    by_axis = (identity - outer(at.normal(), at.normal())) * by_axis;
  return transpose(by_axis);
}

// A scalar is repeated in all components, as an Expression does.
Vec3 value_at(const At& at, const Function& f) {
  return detail::SpaceData::of(f.space()).is_vector ? at.vector(f) : at.value(f) * Vec3{1, 1, 1};
}

Mat3 gradient_at(const At& at, const Function& f) {
  return detail::SpaceData::of(f.space()).is_vector ? at.vector_grad(f)
                                                    : outer(Vec3{1, 1, 1}, at.grad(f));
}

double error_norm(const Function& u, const Expression& exact, bool with_gradient) {
  const detail::NamedCall call(with_gradient ? "h1_norm" : "l2_norm");
  if (const detail::SpaceData& whole = detail::SpaceData::of(u.space());
      whole.compound != detail::Compound::none) {
    const std::vector<Expression> parts = detail::parts_for(exact, whole, "a norm");
    double sum = 0;
    for (int k = 0; k < detail::count(parts); ++k) {
      const bool counts_twice =
          whole.compound == detail::Compound::symmetric && k >= whole.part().space_dimension;
      const double size = error_norm(u.view(k).in_forms(), parts[k], with_gradient);
      sum += (counts_twice ? 2 : 1) * size * size;
    }
    return std::sqrt(sum);
  }
  const detail::SpaceData& space = detail::single_field(u.space(), "a norm");
  std::optional<Function> other;
  if (const detail::FieldValues& values = detail::FunctionAccess::values(exact); values.of)
    other.emplace(detail::FunctionAccess::view(values));
  if (other && exact.is_vector() && !space.is_vector)
    detail::fail("the exact solution is a vector, but must be a scalar");
  const int order =
      std::max(space.degree, other ? detail::SpaceData::of(other->space()).degree : 0);

  const auto square = cells([&](const At& at) {
    if (space.elements[detail::here.points->block] == nullptr) return 0.0;
    const Vec3 miss =
        value_at(at, u) -
        (other ? value_at(at, *other)
               : detail::checked_value(exact, at.point(), space.is_vector, "the exact solution"));
    Mat3 derivative;
    if (with_gradient)
      derivative = gradient_at(at, u) -
                   (other ? gradient_at(at, *other) : gradient_of(exact, at, space.mesh));
    double sum = 0;
    for (int c = 0; c < space.width(); ++c)
      sum += miss[c] * miss[c] + dot(derivative[c], derivative[c]);
    return sum;
  });
  return std::sqrt(integrate(space.mesh, square.with_degree(2 * order + 3)));
}

}  // namespace

double measure(const Mesh& mesh) {
  const detail::NamedCall call("measure");
  int degree = 0;  // that of the Jacobian determinant, or enough for the root in a surface's
  for (const CellBlock& block : detail::MeshPart::of(mesh).cells) {
    const detail::Element& element = detail::element_of(block);
    if (!element.is_affine()) degree = std::max(degree, 3 * element.order() + 2);
  }
  return integrate(mesh, cells([] { return 1.0; }).with_degree(degree));
}

double l2_norm(const Function& u, const Expression& exact) { return error_norm(u, exact, false); }
double h1_norm(const Function& u, const Expression& exact) { return error_norm(u, exact, true); }

}  // namespace milpa
