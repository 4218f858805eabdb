// Diagonally implicit Runge-Kutta methods for y' = k. A step of length h from y0, whose derivative
// is k0, has the stages
//     y_i = y0 + h (sum over j < i of a_ij k_j) + g h k_i,    at the times t + c_i h,
// and the last of them is its result. So that meets any algebraic equations. All are L-stable. The
// three of second order share g = 1 - 1 / sqrt(2), and with it the matrix of a stage.
#pragma once

#include <array>
#include <numbers>
#include <span>

namespace milpa::detail {

struct TableauRow {
  double c;
  std::array<double, 5> a;
  std::array<double, 4> of_explicit = {};  // the a_ij of explicit terms, from that at y0 on
  double error = 0;                        // the weight of y_i - y0 in the estimate of the error
};
using Tableau = std::span<const TableauRow>;

inline constexpr double dirk_diagonal = 1 - 1 / std::numbers::sqrt2;

/// The trapezoidal rule, and then a backward difference: TR-BDF2 (Bank and others, IEEE Trans.
/// Comput.-Aided Des. 4, 1985), which for a solid is Bathe's method (Computers & Structures 85,
/// 2007). Each stage is exact for a parabola, so rates and pressures are of second order too. But
/// it needs k0.
inline constexpr std::array tr_bdf2_tableau{
    TableauRow{2 * dirk_diagonal, {dirk_diagonal}},
    TableauRow{1, {std::numbers::sqrt2 / 4, std::numbers::sqrt2 / 4}}};

/// Alexander's method (SIAM J. Numer. Anal. 14, 1977) needs no k0, and its first stage damps a jump
/// at once. That stage is only of first order, and so are the rates of whatever follows prescribed
/// data closely.
inline constexpr std::array alexander_tableau{TableauRow{dirk_diagonal, {}},
                                              TableauRow{1, {0, 1 - dirk_diagonal}}};

/// Alexander's method with k1 + (k1 - 2 k2 + k3) / 2 in place of k1. The second difference cancels
/// the first stage's error, which gives it the weak stage order 2 (Ketcheson, Seibold, Shirokoff
/// and Zhou, ICOSAHOM 2018).
inline constexpr std::array self_starting_tableau{
    TableauRow{dirk_diagonal, {}}, TableauRow{2 * dirk_diagonal, {0, dirk_diagonal}},
    TableauRow{3 * dirk_diagonal, {0, 2 * dirk_diagonal}},
    TableauRow{1, {0, 1.5 * (1 - dirk_diagonal), -(1 - dirk_diagonal), 0.5 * (1 - dirk_diagonal)}}};

/// A method that is asked for by name.
struct Scheme {
  Tableau rows;
  double diagonal;
  int error_order;  // the power of h in its estimate
};

/// Alexander's method of order 3. The estimate is the combination of the stages that vanishes to
/// second order.
inline constexpr double sdirk3_diagonal = 0.43586652150845899942;
inline constexpr std::array sdirk3_tableau = [] {
  constexpr double g = sdirk3_diagonal;
  constexpr double second = (2 * g - 1) / (g * (1 - g));
  return std::array{
      TableauRow{g, {}, {}, -(1 + second * (1 + g) / 2) / g},
      TableauRow{(1 + g) / 2, {0, (1 - g) / 2}, {}, second},
      TableauRow{1, {0, -(6 * g * g - 16 * g + 1) / 4, (6 * g * g - 20 * g + 5) / 4}, {}, 1}};
}();

/// Of order 4, with g = 1 / 4 (Hairer and Wanner, "Solving Ordinary Differential Equations II",
/// 1996, section IV.6).
inline constexpr std::array sdirk4_tableau{
    TableauRow{0.25, {}, {}, 23.0 / 6}, TableauRow{0.75, {0, 0.5}, {}, 17.0 / 12},
    TableauRow{0.55, {0, 17.0 / 50, -1.0 / 25}, {}, -125.0 / 4},
    TableauRow{0.5, {0, 371.0 / 1360, -137.0 / 2720, 15.0 / 544}, {}, 85.0 / 3},
    TableauRow{1, {0, 25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12}, {}, 1}};

/// The methods (2, 2, 2) and (4, 4, 3) of Ascher, Ruuth and Spiteri (Appl. Numer. Math. 25, 1997).
/// The second has g = 1 / 2.
inline constexpr std::array imex2_tableau{
    TableauRow{dirk_diagonal, {}, {dirk_diagonal}, -1 / dirk_diagonal},
    TableauRow{1, {0, 1 - dirk_diagonal}, {1 - 0.5 / dirk_diagonal, 0.5 / dirk_diagonal}, 1}};
inline constexpr std::array imex3_tableau{
    TableauRow{0.5, {}, {0.5}, -0.5},
    TableauRow{2.0 / 3, {0, 1.0 / 6}, {11.0 / 18, 1.0 / 18}, -4.5},
    TableauRow{0.5, {0, -0.5, 0.5}, {5.0 / 6, -5.0 / 6, 0.5}, 4.5},
    TableauRow{1, {0, 1.5, -1.5, 0.5}, {0.25, 1.75, 0.75, -1.75}, 1}};

}  // namespace milpa::detail
