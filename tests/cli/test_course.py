"""The tutorials' answers, against mathematics. test_manual.py checks that the pages show what the programs print."""
import math
import re

import numpy as np
import pytest
from programs import RELEASE_2, after, built, execute


@pytest.fixture(params=["", *RELEASE_2])
def tutorial(request):
    return lambda name, *args: execute(built(f"{request.param}tutorial_{name}"), *args).stdout


def test_a_reaction_term_gives_the_fourier_series(tutorial):
    odd = range(1, 99, 2)
    series = sum(16 / math.pi**2 * (-1) ** ((m + n) // 2 - 1) / (m * n * (math.pi**2 * (m * m + n * n) + 1)) for m in odd for n in odd)
    assert after("centre", tutorial("3_element_loop", 24, 1)) == pytest.approx([series], rel=1 / 24**2)


@pytest.mark.parametrize("end, fewest", [(0.5, 10), (10, 1)])
def test_heat_is_damped_by_the_stability_function(tutorial, end, fewest):
    def damping(steps):
        gamma, z = 1 - math.sqrt(0.5), -math.pi**2 * end / steps
        return ((1 + (1 - 2 * gamma) * z) / (1 - gamma * z) ** 2) ** steps

    assert after("middle", tutorial("10_time", "heat", end, fewest)) == pytest.approx([damping(k * fewest) for k in (1, 2, 4)], abs=1e-6)


def test_a_wave_keeps_its_energy_and_lags_as_the_midpoint_rule_does(tutorial):
    printed = tutorial("10_time", "wave", 10)
    assert after("energy", printed) == pytest.approx([math.pi**2 / 4] * 3, abs=1e-6)
    assert after("middle", printed) == pytest.approx([math.cos(2 * n * math.atan(5 * math.pi / n)) for n in (10, 20, 40)], abs=1e-6)


@pytest.mark.parametrize("factor, height", [(3, 0), (3, 2), (3.5, 0)])
def test_newton_finds_bratus_solutions(tutorial, factor, height):
    (middle,) = after("newton", tutorial("11_newton", factor, height))
    theta = 4 * math.acosh(math.exp(middle / 2))
    assert theta**2 / (2 * math.exp(middle)) == pytest.approx(factor, rel=1e-5)


def test_a_locked_velocity_is_zero(tutorial):
    assert after("velocity", tutorial("12_mixed", 1, 0)) == pytest.approx([math.sqrt(2 * math.pi**2 + 3 / 8)] * 3, abs=0.01)


def test_bilinear_eigenvalues_are_sums_of_those_of_a_line(tutorial):
    def line(i):
        cosine = math.cos(i * math.pi / 16)
        return 6 * 16**2 * (1 - cosine) / (2 + cosine) / math.pi**2

    printed = tutorial("15_eigenvalues", 16, 1, "quadrilaterals").split()[-6:]
    assert list(map(float, printed)) == pytest.approx(sorted(line(i) + line(j) for i in (1, 2, 3) for j in (1, 2, 3))[:6], abs=1e-5)


def output(name, *args, ranks=1):
    return execute(built(f"tutorial_{name}"), *args, ranks=ranks).stdout


def test_the_sums_that_no_check_can_find_wrong():
    sums = [after("sum", output("16_mistakes", mistake, ranks=3))[0] for mistake in ("", "local", "twice")]
    assert sums == [sum(range(13)), sum(range(5)), sum(range(13)) + 4 + 5 + 8 + 9]


@pytest.mark.parametrize("levels, omega, ranks", [(1, 2 / 3, 2), (2, 2 / 3, 1), (2, 1, 1), (2, 0.5, 1), (99, 2 / 3, 3)])
def test_a_cycles_factor_is_the_spectral_radius_of_its_matrix(levels, omega, ranks):
    def error_matrix(n, levels):
        a = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
        smoother = np.eye(n) - omega / 2 * a
        if levels == 1:
            return smoother
        p = np.maximum(1 - abs(np.arange(n)[:, None] - np.arange(1, n, 2)) / 2, 0)
        below = 0 if levels == 2 or n == 3 else error_matrix(n // 2, levels - 1)
        return smoother @ (np.eye(n) - p @ (np.eye(n // 2) - below) @ np.linalg.solve(p.T @ a @ p, p.T @ a)) @ smoother

    radii = [abs(np.linalg.eigvals(error_matrix(n, levels))).max() for n in (15, 63, 255)]
    # 200 steps of the power method leave a mean of the eigenvalues within 1/200 of the largest.
    assert after("factor", output("17_multigrid", levels, omega, ranks=ranks)) == pytest.approx(radii, abs=1 / 200)


def test_the_commutator_keeps_up_with_convection_and_the_flow_is_conserved():
    mass, commutator = (output("18_blocks", choice, ranks=3) for choice in ("mass", "commutator"))
    assert all(2 * few < many for few, many in zip(after("iterations", commutator), after("iterations", mass), strict=True))
    assert after("outflow", mass) == pytest.approx([1 / 3] * 2, abs=1e-6)
    assert after("iterations", output("18_blocks", "exact")) == [2, 2]


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_wave_is_that_of_the_dispersion_relation(ranks):
    def end(waves):
        n, kh = 16 * waves, 2 * math.pi / 16
        turn = math.acos((1 - kh**2 / 3) / (1 + kh**2 / 6))
        last_row = [(1 - kh**2 / 3 - 1j * kh) * np.exp(1j * way * turn * n) - (1 + kh**2 / 6) * np.exp(1j * way * turn * (n - 1)) for way in (1, -1)]
        return np.linalg.solve([[1, 1], last_row], [1, 0]) @ np.exp([1j * turn * n, -1j * turn * n])

    ends = [complex(float(a), float(b)) for a, b in re.findall(r"end +(\S+) +(\S+)i", output("19_waves", ranks=ranks))]
    assert ends == pytest.approx([end(waves) for waves in (2, 8, 32)], abs=1e-4)


@pytest.mark.parametrize("noise, ranks", [(0, 1), (1e-3, 3)])
def test_tikhonovs_filter_gives_the_errors(noise, ranks):
    first, tenth = 1 / math.pi**2, 1 / (10 * math.pi) ** 2
    errors = [math.hypot(alpha / (first**2 + alpha), noise * tenth / (tenth**2 + alpha)) / math.sqrt(2) for alpha in (1e-2, 1e-4, 1e-6, 1e-8)]
    assert after("error", output("20_inverse", noise, ranks=ranks)) == pytest.approx(errors, abs=1e-4)
