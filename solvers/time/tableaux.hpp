// Diagonally implicit Runge-Kutta methods for y' = k. A step of length h from y0, whose derivative
// is k0, has the stages
//     y_i = y0 + h (sum over j < i of a_ij k_j) + g h k_i,    at the times t + c_i h,
// and the last of them is its result. So that meets any algebraic equations. All three methods are
// of second order and L-stable. They share g = 1 - 1 / sqrt(2), and with it the matrix of a stage.
#pragma once

#include <array>
#include <numbers>
#include <span>

namespace milpa::detail {

struct TableauRow {
  double c;
  std::array<double, 4> a;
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

}  // namespace milpa::detail
