#include <milpa_blocksolve.h>

#include <milpa/framework/row_view.hpp>
#include <milpa/solvers/linear_solver.hpp>

#include "layer.hpp"

using namespace milpa;
using aztec::world;

namespace {

// One of the user's three functions, which work on ints.
template <class From, class To>
std::function<void(std::span<const From>, std::span<To>)> adapt(BSmap_function function,
                                                                BSmapping* map) {
  if (function == nullptr) return {};
  return [=](std::span<const From> from, std::span<To> to) {
    BSprocinfo info{world().rank(), world().size()};
    std::vector<int> request;
    for (const From index : from) request.push_back(static_cast<int>(index));
    std::vector<int> answer(from.size());
    function(static_cast<int>(request.size()), request.data(), answer.data(), &info, map);
    std::ranges::copy(answer, to.begin());
  };
}

IndexMapping mapping_of(const BSspmat& a) {
  if (world().any(a.map == nullptr) || a.map == nullptr)
    return contiguous_mapping(world(), a.num_rows);
  return {adapt<Local, Index>(a.map->flocal2global, a.map),
          adapt<Index, Local>(a.map->fglobal2local, a.map),
          adapt<Index, int>(a.map->fglobal2proc, a.map)};
}

}  // namespace

int milpa_blocksolve(BSspmat* A, double* x, const double* b, int* options, double* params,
                     double* status) {
  aztec::report_solve(__func__, options, nullptr, status, [&] {
    if (const int rows = world().sum(A->num_rows); world().any(rows != A->global_num_rows)) {
      throw InputError(
          fmt::format("the ranks have {} rows in all, which is not global_num_rows", rows));
    }
    const IndexMapping mapping = mapping_of(*A);
    const RowView view{A->num_rows, [&](Local i) {
                         const BSsprow& row = *A->rows[i];
                         const auto length = static_cast<std::size_t>(std::max(row.length, 0));
                         return Row{{row.col, length}, {row.nz, length}};
                       }};
    const Matrix a = transform(world(), view, mapping);
    std::vector<Local> own(A->num_rows);
    mapping.global_to_local(a.map().indices().first(own.size()), own);
    const auto vector = [&](const double* values) {
      DistributedVector v(a.map());
      for (Local i = 0; i < v.size(); ++i) v[i] = values[own[i]];
      return v;
    };
    const aztec::Choices choices(options, params);
    LinearSolver solver(a, choices.translated());
    aztec::add_printing(solver, choices.options[AZ_output]);
    if (options[AZ_conv] == AZ_weighted) solver.set_weights(vector(params + AZ_weights));
    DistributedVector solution = vector(x);
    SolveResult result = solver.solve(vector(b), solution);
    for (Local i = 0; i < solution.size(); ++i) x[own[i]] = solution[i];
    return result;
  });
  return static_cast<int>(status[AZ_why]);
}

void milpa_free_mapping_data(BSmapping* map) {
  if (map->free_l2g != nullptr) map->free_l2g(map->vlocal2global);
  if (map->free_g2l != nullptr) map->free_g2l(map->vglobal2local);
  if (map->free_g2p != nullptr) map->free_g2p(map->vglobal2proc);
}
