"""The examples of compound fields, couplings and analyses, against mathematics."""
import cmath
import math

import meshio
import numpy as np
import pytest
from programs import after, built, execute

pytestmark = pytest.mark.parametrize("ranks", [1, 2, 3])


def example(name, ranks):
    return execute(built(f"example_{name}"), ranks=ranks).stdout


def rate(errors, ratio=2):
    return math.log(errors[0] / errors[1], ratio)


def test_scattering(ranks):
    assert after("error", example("scattering", ranks))[0] < 1e-3
    data = meshio.read("scattering.vtu").point_data
    value = data["scattered_real"] + 1j * data["scattered_imag"]
    assert np.allclose(data["scattered_magnitude"] * np.exp(1j * data["scattered_phase"]), value)


def test_waveguide(ranks):
    text = example("waveguide", ranks)
    passed = cmath.rect(after("magnitude", text)[0], after("phase", text)[0])
    assert passed == pytest.approx(cmath.exp(2j * cmath.sqrt(9 * (2 + 0.4j) - math.pi**2)), rel=0.01)


def test_species(ranks):
    text = example("species", ranks)
    assert after("error", text)[0] < 1e-5 and after("total", text)[0] == pytest.approx(1, abs=1e-7)
    assert {f"species_{i}" for i in range(30)} <= set(meshio.read("species.vtu").point_data)


def test_stress(ranks):
    assert rate(after("error", example("stress", ranks))) == pytest.approx(2, abs=0.1)
    mesh = meshio.read("stress.vtu")
    x, y, _ = mesh.points.T
    assert np.allclose(mesh.point_data["stress"].reshape(-1, 9)[:, 1], 2 * np.exp(x) * np.cos(y), atol=0.02)


def test_stokes_darcy(ranks):
    text = example("stokes_darcy", ranks)
    assert after("flows", text)[0] < 1e-7 and after("pressure", text)[0] < 1e-7
    mesh = meshio.read("interface.vtu")
    assert len(mesh.cells[0]) == 6 and np.allclose(mesh.point_data["pressure"].ravel(), mesh.points[:, 0], atol=1e-6)


def test_hybridized(ranks):
    text = example("hybridized", ranks)
    assert after("traces", text) == [2 * (3 * n * n + 2 * n) for n in (8, 16)]
    assert [rate(after(name, text)) for name in ("error", "improved")] == pytest.approx([2, 3], abs=0.1)


def test_bonded(ranks):
    assert after("error", example("bonded", ranks))[0] < 1e-9


def test_obstacle(ranks):
    text = example("obstacle", ranks)
    steps = after("steps", text)
    assert after("radius", text)[1] == pytest.approx(0.697965, abs=4 / 128 / 2) and rate(after("error", text), 4) > 1.8
    assert steps[1] <= 1.5 * max(steps[0], 8)


def test_vortex(ranks):
    assert rate(after("error", example("vortex", ranks))) > 2.5  # what theory has for order 2


def test_moving(ranks):
    constant, sine = after("error", example("moving", ranks))
    assert constant < 1e-13 and sine < 12.0**-3


def test_convection_modes(ranks):
    text = example("convection_modes", ranks)
    values = np.array(after("real", text)) + 1j * np.array(after("imaginary", text))
    walls = [4 + math.pi**2 * k for k in (2, 5, 5, 8)]
    channel = [math.pi**2 * k + 8j * math.pi for k in (5, 8)]
    assert values == pytest.approx(walls + channel, rel=1e-5)


def test_fold(ranks):
    text = example("fold", ranks)
    assert after("fold", text) == pytest.approx([6.808124], abs=2e-5)
    assert after("middle", text) == sorted(after("middle", text))


def test_inverse(ranks):
    text = example("inverse", ranks)
    rests = after("rest", text)
    assert [rate(rests, 10), rate(rests[1:], 10)] == pytest.approx([2, 2], abs=0.02) and after("misfit", text)[0] < 1e-2
