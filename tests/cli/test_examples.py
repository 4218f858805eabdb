"""The examples that release 1 did not have, against mathematics."""
import math

import meshio
import pytest
from programs import RELEASE_2, after, built, execute

pytestmark = pytest.mark.parametrize("ranks", [1, 3])


@pytest.fixture(params=["", *RELEASE_2])
def example(request):
    return lambda name, ranks: execute(built(f"{request.param}example_{name}"), ranks=ranks).stdout


def test_interior_penalty(example, ranks):
    assert after("error", example("interior_penalty", ranks))[0] < 32.0**-3
    mesh = meshio.read("interior_penalty.vtu")
    assert len(mesh.points) == 6 * 2 * 32**2  # each cell has its own


def test_transport(example, ranks):
    text = example("transport", ranks)
    assert after("error", text)[0] < 12.0**-4 and after("lost", text)[0] < 1e-12


def test_darcy(example, ranks):
    text = example("darcy", ranks)
    # On right triangles, the flux (x, 0) misses Raviart-Thomas by h / sqrt(12).
    assert after("error", text)[0] == pytest.approx(1 / 48 / math.sqrt(12), rel=0.02) and after("imbalance", text)[0] < 1e-12
    mesh = meshio.read("darcy.xdmf")
    pressures = mesh.point_data["pressure"].ravel()[mesh.cells[0].data]
    assert (pressures.min(axis=1) == pressures.max(axis=1)).all()


def test_cavity(example, ranks):
    assert after("lambda", example("cavity", ranks)) == pytest.approx([2] * 3 + [3] * 2 + [5] * 6, rel=0.005)


def test_magnetostatics(example, ranks):
    text = example("magnetostatics", ranks)
    assert after("air", text) + after("iron", text) == pytest.approx([1, 1000], rel=1e-4)


def test_plate(example, ranks):
    assert after("middle", example("plate", ranks))[0] == pytest.approx(0.0012653, rel=1e-3)  # as tables have it


def test_adaptive(example, ranks):
    assert after("middle", example("adaptive", ranks))[0] == pytest.approx(0.25, abs=3e-4)


def test_foundation(example, ranks):
    (sunk,) = after("by", example("foundation", ranks))
    assert 40 * (sunk + 4 * sunk**3) == pytest.approx(10, rel=1e-6)


def test_square(example, ranks):
    series = sum((-1)**(k // 2) * 4 / (k * math.pi)**3 / math.cosh(k * math.pi / 2) for k in range(1, 20, 2))
    assert after("middle", example("square", ranks))[0] == pytest.approx(1 / 8 - series, rel=1e-5)


def test_goal(example, ranks):
    exact = 1 / 8 - sum((-1)**(k // 2) * 4 / (k * math.pi)**3 / math.cosh(k * math.pi / 2) for k in range(1, 20, 2))
    said = example("goal", ranks)
    assert after("error", said)[0] == pytest.approx(exact - after("middle", said)[0], rel=0.05)


def new_example(name, ranks, *arguments):
    return execute(built(f"example_{name}"), *arguments, ranks=ranks).stdout


@pytest.mark.parametrize("name", ["navier_stokes", "jacobian_free"])
def test_newton_with_a_preconditioner_of_ones_own(name, ranks):
    coarse, fine = (new_example(name, ranks, n) for n in (12, 24))
    assert math.log2(after("error", coarse)[0] / after("error", fine)[0]) == pytest.approx(3, abs=0.15)
    assert after("steps", fine)[0] <= 10 and after("iterations", fine)[0] < 1.6 * after("iterations", coarse)[0]


def test_nested_split(ranks):
    coarse, fine = (new_example("nested_split", ranks, n) for n in (12, 24))
    assert fine.startswith("upper(upper(amg") and after("error", fine)[0] < 1e-6
    assert after("iterations", fine)[0] < 1.3 * after("iterations", coarse)[0]


def test_own_element(ranks):
    assert after("rate", new_example("own_element", ranks)) == pytest.approx([2, 2], abs=0.05)


def test_material(ranks):
    said = execute(built("example_material"), ranks=ranks).stdout
    stress = 720 / 7 * 0.01
    for found in after("stress", said):
        assert found + 720 / 7 * 2 * 0.05 * found**3 == pytest.approx(stress, rel=1e-7)
        stress = found
    first, second, third = after("residual", said)[:3]
    assert math.log(third / second) / math.log(second / first) > 1.8
    resumed = execute(built("example_material"), "material.h5", ranks=2).stdout
    assert after("stress", resumed) == pytest.approx(after("stress", said)[2:], rel=1e-8)
