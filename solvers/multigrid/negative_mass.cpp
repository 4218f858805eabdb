// Waves have the indefinite matrix A = K - k^2 M. Multigrid for the definite K + k^2 M leaves about
// as many awkward eigenvalues as A has negative ones, on any mesh (Laird and Giles, Oxford report
// NA-02/12, 2002). M shows in what K takes to zero: constants, or for an edge field gradients. So
// the rows of order 1 sum to -k^2 M, lumped.
//
// Complex waves take K - (1 + i / 2) k^2 M instead, with the sign of the damping that they have. It
// keeps the eigenvalues in a half plane (Erlangga, Oosterlee and Vuik, SIAM J. Sci. Comput. 27,
// 2006).
#include <cmath>

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/negative_mass.hpp>

namespace milpa::detail {
namespace {

// A sum below this share of its terms may be their rounding.
constexpr double rounded_sum = 1e-9;
constexpr double added_damping = 0.5;

// Collective. Whether x_i (A x)_i has the other sign than the diagonal in most rows. It cannot in
// all: those at a wall lose terms, and a vertex function of order 2 has no positive mass.
bool is_mostly_opposed(const Matrix& a, const DistributedVector& x) {
  const DistributedVector diagonal = a.diagonal();
  const DistributedVector& sizes = row_sums(a);
  const DistributedVector y = a * x;
  Index opposed = 0;
  Index free = 0;
  for (Local i = 0; i < y.size(); ++i) {
    const double energy = diagonal[i] < 0 ? -x[i] * y[i] : x[i] * y[i];
    opposed += energy < -rounded_sum * sizes[i] * x[i] * x[i] ? 1 : 0;
    free += sizes[i] > std::abs(diagonal[i]) ? 1 : 0;
  }
  return 2 * a.map().comm().sum(opposed) > a.map().comm().sum(free);
}

// Collective.
DistributedVector random_in(const IndexMap& map, const Subspace& space) {
  map.comm().together([&] { check_subspace(map, space); });
  DistributedVector x(map);
  for (Local i = 0; i < map.owned(); ++i) {
    double value = 0;
    for (Index k = space.starts[i]; k < space.starts[i + 1]; ++k)
      value += space.weights[k] * noise(space.columns[k]);
    std::fill(x.data() + map.offset(i), x.data() + map.offset(i + 1), value);
  }
  return x;
}

// Collective. If the two components are the parts of a complex number, the sign with which each row
// has the other. Else zeros.
std::array<double, 2> signs_of_damping(const Grid& grid) {
  const BlockCsr& a = grid.a;
  if (a.height != 2) return {};
  std::array<double, 4> sums{};  // of the diagonal blocks
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      for (int e = 0; e < 4 && a.columns[k] == i; ++e) sums[e] += a.block(k)[e];
    }
  }
  grid.comm().reduce(std::span<double>(sums), MPI_SUM);
  if (!(sums[1] / sums[0] * (sums[2] / sums[3]) < 0)) return {};
  return {std::copysign(1, sums[1]), std::copysign(1, sums[2])};
}

}  // namespace

bool has_negative_mass(const AnyOperator& op) {
  const Offers offers = completed_offers(op);
  const Matrix& a = *offers.entries;
  const auto& auxiliary = offers.coarse_spaces.auxiliary;
  return is_mostly_opposed(a, DistributedVector(a.map(), 1)) ||
         (auxiliary && !auxiliary().empty() &&
          is_mostly_opposed(a, random_in(a.map(), auxiliary().front())));
}

void shift_negative_mass(Grid& grid) {
  BlockCsr& a = grid.a;
  const std::array<double, 2> damping = signs_of_damping(grid);
  for (Local i = 0; i < grid.nodes(); ++i) {
    const Index own = a.starts[i] + (std::ranges::find(a.row(i), i) - a.row(i).begin());
    for (int c = 0; c < a.height && own < a.starts[i + 1]; ++c) {
      const int e = c * a.width + c;
      double sum = 0;
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
        sum += grid.same_kind(i, a.columns[k]) ? a.block(k)[e] : 0;
      if (sum * a.block(own)[e] >= 0) continue;
      if (damping[0] == 0) {
        a.block(own)[e] -= 2 * sum;
      } else {
        a.block(own)[c * a.width + 1 - c] += added_damping * damping[c] * std::abs(sum);
      }
    }
  }
}

}  // namespace milpa::detail
