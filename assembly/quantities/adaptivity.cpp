// The estimate of Zienkiewicz and Zhu (Int. J. Numer. Meth. Eng. 24, 1987). The true gradient is
// continuous within a material, and that of the solution is not. Averaging it at the nodes gives a
// better one, G, and
//     eta_K = |G - grad u|_K.
// At order 2 on squares and cubes, that misses much. Along an axis the gradient's error is
// Legendre's quadratic, which has one value at both ends, and so does not jump. But G has kinks
// then. Averaging its own gradient gives H, and for a cubic u in one dimension the error is
//     h |H - grad G|_K / sqrt(60).
// Dörfler's marking (SIAM J. Numer. Anal. 33, 1996) then refines the cells that hold a fixed share
// of the sum of eta_K^2.
#include <limits>
#include <numeric>

#include <milpa/assembly/adaptivity.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace detail {
namespace {

// For each material on which a field lives, its blocks.
std::vector<std::vector<char>> materials_of(const SpaceData& field) {
  std::map<std::vector<int>, std::vector<char>> by_groups;
  const std::vector<CellBlock>& blocks = field.part().cells;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (field.elements[b] != nullptr)
      by_groups.try_emplace(blocks[b].groups, blocks.size(), 0).first->second[b] = 1;
  }
  std::vector<std::vector<char>> materials;
  for (auto& [groups, marks] : by_groups) materials.push_back(std::move(marks));
  return materials;
}

// Collective. A vector that is averaged at the nodes.
Function averaged_in(const Space& smooth, const std::function<Vec3(const At&)>& rough) {
  const auto term = std::get<0>(cells(std::cref(rough)).terms);
  return recover(smooth, "averaged", compile_quantity<Vec3>(term.domain, term.integrand));
}

// Collective. For each cell of the blocks that are marked, the integral of the square of `miss`.
DistributedVector squares_of(const FunctionSpace<Discontinuous>& constants,
                             const std::vector<char>& blocks, int degree,
                             const std::function<Vec3(const At&)>& miss) {
  const auto square = cells([&](auto v, At at) {
    const Vec3 error = blocks[here.points->block] != 0 ? miss(at) : Vec3{};
    return dot(error, error) * v;
  });
  return assemble_vector(constants, square.with_degree(degree));
}

// Collective. The squares of the errors that only the kinks of the averaged gradient show.
void add_kinks(const FunctionSpace<Discontinuous>& constants, std::vector<char> blocks,
               const Function& averaged, DistributedVector& squares) {
  const MeshPart& mesh = MeshPart::of(constants.mesh());
  for (int b = 0; b < count(blocks); ++b)
    blocks[b] = is_simplex(mesh.cells[b].shape) ? 0 : blocks[b];
  for (int d = 0; d < mesh.space_dimension && std::ranges::count(blocks, 1) > 0; ++d) {
    const auto rough = [&](const At& at) { return at.vector_grad(averaged)[d]; };
    const Function smooth = averaged_in(averaged.space(), rough);
    squares += squares_of(constants, blocks, 4, [&](const At& at) {
      const Vec3 miss = at.vector(smooth) - rough(at);
      return at.h(miss) / std::sqrt(60) * miss;
    });
  }
}

// Calls `flag(value)` for each cell that the rank holds.
template <class Flag>
MarkedCells mark_by_value(const Function& values, const Flag& flag) {
  const SpaceData& space = SpaceData::of(values.space());
  values.vector().update_externals();
  MeshPart::Flags flags;
  for (int b = 0; b < count(space.elements); ++b) {
    std::vector<char>& own = flags.emplace_back(space.part().cells[b].size(), 0);
    for (Local cell = 0; cell < count(own) && space.elements[b] != nullptr; ++cell)
      own[cell] = flag(values.vector()[space.dofs.of(b, cell)[0]]) ? 1 : 0;
  }
  return MeshPart::marked(space.mesh, std::move(flags));
}

// The squares of an estimate as whole numbers, whose sums no partition affects.
class Squares {
 public:
  Squares(const Function& estimate, double share) : comm_(estimate.space().mesh().comm()) {
    const SpaceData& space = single_field(estimate.space(), "mark");
    if (!space.has_lagrange_basis() || space.order != 0 || space.is_vector)
      fail("mark takes a function with one value for each cell, as estimate gives");
    if (!(share >= 0 && share <= 1))
      fail("the share to mark is {}, but must be from 0 to 1", share);
    const std::span values(estimate.vector().data(), estimate.vector().size());
    if (comm_.any(!std::ranges::all_of(values, [](double value) { return std::isfinite(value); })))
      fail("the estimate is not finite");
    for (const double value : values) largest_ = std::max(largest_, std::abs(value));
    largest_ = comm_.max(largest_);
    for (const double value : values) own_.push_back(of(value));
    total_ = from(0);
  }

  Index of(double value) const {
    return value == 0 ? 0 : static_cast<Index>(std::ceil(std::pow(value / largest_, 2) * one));
  }

  // The greatest bound such that the squares from it on hold this share of all.
  Index bound_for(double share) const {
    Index low = 0;
    for (Index high = one + 1; low < high;) {
      const Index middle = std::midpoint(high, low);
      static_cast<double>(from(middle)) >= share* static_cast<double>(total_) ? low = middle
                                                                              : high = middle - 1;
    }
    return low;
  }

 private:
  // The largest square. The sum of 2^32 of them still fits an Index.
  static constexpr Index one = Index{1} << 30;

  Index from(Index bound) const {
    Index sum = 0;
    for (const Index square : own_) sum += square >= bound ? square : 0;
    return comm_.sum(sum);
  }

  Communicator comm_;
  double largest_ = 0;
  std::vector<Index> own_;
  Index total_ = 0;
};

// Cells that are alike by symmetry differ by the solver's error. Such a margin keeps them on one
// side of a bound.
constexpr double about_as_bad = 0.99;

}  // namespace

Function roots_of(const Space& space, const DistributedVector& squares) {
  Function roots(space, "estimate");
  for (Local i = 0; i < squares.size(); ++i) roots.vector()[i] = std::sqrt(squares[i]);
  if (space.mesh().comm().any(std::any_of(squares.data(), squares.data() + squares.size(),
                                          [](double square) { return square < 0; })))
    fail("the terms of an estimate are negative in some cell, but must be squares");
  return roots;
}

MarkedCells mark_positive(const Function& values) {
  return mark_by_value(values, [](double value) { return value > 0; });
}

}  // namespace detail

Function estimate(const Function& u) {
  const detail::SpaceData& field = detail::single_field(u.space(), "estimate");
  if (field.is_global() || field.is_at_rule_points())
    detail::fail("estimate takes a field of finite elements");
  const bool of_value = field.is_mapped() || field.degree == 0;
  const int order = std::clamp(field.order, 1, std::max(field.degree, 1));
  const FunctionSpace constants(field.mesh, Discontinuous{0});
  DistributedVector squares(constants.map());

  for (const std::vector<char>& blocks : detail::materials_of(field)) {
    const Space smooth =
        detail::SpaceData::make(field.mesh, detail::kind_of(VectorLagrange{order}), blocks);
    for (int c = 0; c < (of_value ? 1 : field.width()); ++c) {
      const auto rough = [&](const At& at) -> Vec3 {
        if (of_value) return field.is_vector ? at.vector(u) : Vec3{at.value(u), 0};
        return field.is_vector ? at.vector_grad(u)[c] : at.grad(u);
      };
      const Function averaged = detail::averaged_in(smooth, rough);
      squares += detail::squares_of(constants, blocks, 2 * order,
                                    [&](const At& at) { return at.vector(averaged) - rough(at); });
      if (order == 2 && !of_value) detail::add_kinks(constants, blocks, averaged, squares);
    }
  }
  return detail::roots_of(constants, squares);
}

MarkedCells mark(const Function& estimate, double share) {
  const detail::Squares squares(estimate, share);
  const double bound = share == 0
                           ? std::numeric_limits<double>::infinity()
                           : detail::about_as_bad * static_cast<double>(squares.bound_for(share));
  return detail::mark_by_value(estimate, [&](double value) {
    return value != 0 && static_cast<double>(squares.of(value)) >= bound;
  });
}

MarkedCells mark_least(const Function& estimate, double share) {
  const detail::Squares squares(estimate, share);
  const double bound =
      share == 1 ? std::numeric_limits<double>::infinity()
                 : detail::about_as_bad * static_cast<double>(squares.bound_for(1 - share));
  return detail::mark_by_value(
      estimate, [&](double value) { return static_cast<double>(squares.of(value)) < bound; });
}

MarkedCells mark(const Mesh& mesh, const Where& where) {
  const detail::MeshPart& part = detail::MeshPart::of(mesh);
  const std::vector<std::string>& names = detail::Selector::names(where);
  detail::MeshPart::Flags flags;
  for (const CellBlock& block : part.cells) flags.emplace_back(block.size(), 0);
  for (const int b : detail::select_blocks(part, std::vector<Where>(names.begin(), names.end())))
    std::ranges::fill(flags[b], 1);
  detail::at_own_points(part.comm, [&] {
    for (const auto& holds : detail::Selector::predicates(where))
      detail::flag_by_centres(part, holds, flags);
  });
  return detail::MeshPart::marked(mesh, std::move(flags));
}

}  // namespace milpa
