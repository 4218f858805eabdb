"""The tutorials' answers, against mathematics. test_manual.py checks that the pages show what the programs print."""
import math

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
