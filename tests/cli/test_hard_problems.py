"""Ordinary jobs on which a plain residual test or plain multigrid fails. None has a solver flag."""
import pytest
from programs import milpa, problem, refusal, report

pytestmark = pytest.mark.parametrize("ranks", [1, 3])
SQUARE = 'mesh = { box = [16, 16], cell = "quad" }\n[physics]\n'


def conditions(**on):
    return "".join(f'[[boundary]]\non = "{name}"\n{data}\n' for name, data in on.items())


def solid(divisions, upper, young=210e9, poisson=0.3, cell="hex"):
    return (f'mesh = {{ box = {divisions}, cell = "{cell}", upper = {upper} }}\norder = 2\n'
            f'[physics]\ntype = "elasticity"\nyoung = {young}\npoisson = {poisson}\n')


def probed(text, point, ranks):
    return report("run", problem(f"{text}[output]\nprobes = [{point}]\n"), ranks=ranks)


def test_a_large_robin_coefficient(ranks):
    result = probed(SQUARE + conditions(left="robin = 1e12\nambient = 300", right="flux = 1"), [0.625, 0.5], ranks)
    assert result["probe_0"] == pytest.approx(300.625, rel=1e-7) and result["error_estimate"] <= 1e-8


def test_a_conductor_beside_an_insulator(ranks):
    text = SQUARE + 'conductivity = "x < 0.25 ? 6e7 : 1e-12"\n' + conditions(left="value = 1", right="value = 0")
    assert probed(text, [0.625, 0.5], ranks)["probe_0"] == pytest.approx(0.5, rel=1e-7)


def test_a_settled_support_under_a_small_load(ranks):
    text = solid([100, 1, 1], [1, 0.001, 0.001]) + "body_force = [0, 0, -140]\n" + conditions(left="value = [0, 0, 0.01]")
    assert probed(text, [1, 0.0005, 0.0005], ranks)["probe_0_z"] == pytest.approx(0.01 - 0.001, rel=3e-3)  # w L^4 / 8 E I


def test_a_slender_cantilever_ends_at_the_rounding_floor(ranks):
    result = probed(solid([50, 2, 2], [1, 0.02, 0.02]) + conditions(left="value = 0", right="traction = [0, 0, -21000]"), [1, 0.01, 0.01], ranks)
    assert result["probe_0_z"] == pytest.approx(-0.001, rel=0.01) and result["warnings"] == []  # P L^3 / 3 E I


@pytest.mark.parametrize("thickness", [0.01, 0.001])
def test_a_clamped_plate(ranks, thickness):
    pressure = 1e-4 * 210e9 * thickness**3 / (12 * 0.91) / 0.001265  # Timoshenko's, for a deflection of 1e-4
    text = solid([20, 20, 1], [1, 1, thickness]) + conditions(top=f"pressure = {pressure}", **dict.fromkeys(["left", "right", "front", "back"], "value = 0"))
    result = probed(text, [0.5, 0.5, thickness / 2], ranks)
    assert result["probe_0_z"] == pytest.approx(-1e-4, rel=0.04)
    assert thickness < 0.01 or (result["precond"] == "amg" and result["iterations"] <= 60)


def test_nearly_incompressible_rubber(ranks):
    # On rollers, the stress is uniaxial.
    rollers = conditions(left="value_x = 0", front="value_y = 0", bottom="value_z = 0", top="pressure = 1e3")
    result = probed(solid([7, 7, 7], [1, 1, 1], 1e6, 0.49999, "tet") + rollers, [1, 1, 1], ranks)
    assert [result["probe_0_x"], result["probe_0_z"]] == pytest.approx([0.49999e-3, -1e-3], rel=1e-6)


def test_an_unresisted_pressure_is_refused_by_name(ranks):
    text = solid([3, 3, 3], [1, 1, 1]) + conditions(left="value_x = 0", right="value_x = 0.002", top="pressure = 1e6")
    assert "free to move along z" in refusal("run", problem(text), ranks=ranks)


def test_few_digits_get_a_warning_even_when_quiet(ranks):
    text = solid([100, 1, 1], [1, 0.0004, 0.0004]) + "body_force = [0, 0, -1]\n" + conditions(left="value = 0")
    assert "can be trusted" in milpa("run", problem(text), "--quiet", ranks=ranks).stderr
