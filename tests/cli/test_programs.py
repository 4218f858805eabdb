"""The tutorials and examples, against mathematics: today's, and each release's as they were written."""
import math
import re
import shutil

import meshio
import pytest
from programs import BRACKET, RELEASE_2, ROOT, after, built, execute

pytestmark = pytest.mark.parametrize("prefix, ranks", [("", 1), ("", 3), *[(prefix, 2) for prefix in ["release1_", *RELEASE_2]]])


@pytest.fixture
def output(prefix):
    shutil.copy(BRACKET, ".")
    return lambda name, ranks, *args: execute(built(prefix + name), *args, ranks=ranks).stdout


def test_transform(output, ranks):
    assert "A x = -1 -2 -2 -2 -2 -2 -2 -2 79\n" in output("tutorial_1_transform", ranks)  # second differences of i^2


def test_krylov(output, ranks):
    plain, jacobi, polynomial, cholesky, *_ = after(r"(?:none|jacobi|ls|icc|ilu)", output("tutorial_2_krylov", ranks))
    assert plain == jacobi and polynomial < plain / 2 and cholesky < plain * 0.7  # the diagonal is constant


def test_element_loop(output, ranks):
    series = sum(16 / math.pi**4 * (-1) ** ((m + n) // 2 - 1) / (m * n * (m * m + n * n)) for m in range(1, 99, 2) for n in range(1, 99, 2))
    assert after("centre", output("tutorial_3_element_loop", ranks)) == pytest.approx([series], rel=1 / 24**2)


def test_forms(output, ranks):
    assert after("rate", output("tutorial_4_forms", ranks)) == pytest.approx([2, 3, 4], abs=0.11)


def test_schwarz(output, ranks):
    apart, overlapping, multigrid = after("(?:schwarz|overlap|multigrid)", output("tutorial_5_schwarz", ranks))
    assert apart == overlapping == 1 if ranks == 1 else apart > overlapping > multigrid


def test_elasticity(output, ranks):
    assert after("load", output("tutorial_6_elasticity", ranks)) == pytest.approx([4.4551310127e-06], rel=1e-6)  # from DOLFINx


def test_resume(output, ranks):
    assert "stopped after 60" in output("tutorial_7_resume", ranks)
    finished = output("tutorial_7_resume", 2)
    assert finished.startswith("converged") and output("tutorial_7_resume", ranks) == finished


def test_own_operator(output, ranks):
    # On the left half, -u'' + u = 1, with u = 0 at 0 and (nearly) at the first node of the right half.
    x, end = 101 / 401, 201 / 401
    assert after("quarter", output("tutorial_8_own_operator", ranks)) == pytest.approx([1 - math.cosh(x - end / 2) / math.cosh(end / 2)] * 2, abs=1e-4)


def test_poisson(output, ranks):
    output("example_poisson", ranks)
    mesh = meshio.read("temperature.xdmf")
    values = mesh.point_data["temperature"].ravel()
    assert abs(values[mesh.points[:, 2] == 0]).max() == 0 and values.max() > 1
    assert len((ROOT / "apps/examples/poisson.cpp").read_text().splitlines()) <= 20


def test_stokes(output, ranks):
    assert max(after("error", output("example_stokes", ranks))) < 1e-6  # the elements hold Poiseuille's flow


def test_newton(output, ranks):
    text = output("example_newton", ranks)
    assert after("steps", text)[0] <= 8 and after("error", text)[0] < (2 / 24) ** 3


def test_heat(output, ranks):
    assert "step 15" in output("example_heat", ranks, 15)
    text = output("example_heat", 2)
    # Crank-Nicolson's error is t lambda^3 dt^2 / 12 times the solution, whose norm is exp(-lambda t) / 2.
    rate = 2 * math.pi**2
    assert "step 40" in text and after("error", text)[0] < 2 * 0.1 * rate**3 * 0.0025**2 / 12 * math.exp(-0.1 * rate) / 2


def test_bratu(prefix, ranks):
    program = built(prefix + "example_bratu")
    execute(program, 2, ranks=ranks, code=3)
    assert after("middle", execute(program, ranks=2).stdout)[0] == pytest.approx(0.7971, abs=1e-4)  # as tables have it


def test_warming(prefix, ranks):
    program = built(prefix + "example_warming")  # backward Euler is exact for its solution
    assert after("error", execute(program, ranks=ranks).stdout)[0] < 1e-7
