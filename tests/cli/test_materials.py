"""Laws of solids, fluids and heat, and measured tables, against closed forms and published values."""
import math
from pathlib import Path

import meshio
import numpy as np
import pytest
import shapes
from programs import milpa, model, refusal, report
from pytest import approx
from scipy.optimize import brentq

CUBE = 'mesh = { box = [1, 1, 2], cell = "hex" }; order = 2'
SYMMETRY = '["left", "front", "bottom"]; slide = true'
ROD = 'mesh = { box = [2] }'


def pulled(physics, stretch, more="", ranks=2):
    return report("run", model(CUBE, physics, SYMMETRY, f'"top"; value_z = {stretch}', probes=[(1, 1, 1)], more=more), ranks=ranks)


def test_mooney_rivlin():
    result = pulled('type = "hyperelasticity"; law = "mooney_rivlin"; c10 = 3; c01 = 1; poisson = 0.49999', 1, ranks=3)
    assert result["reaction_1_z"] == approx(2 * (2 - 1 / 4) * (3 + 1 / 2), rel=1e-3)


def test_kinematic_hardening_yields_sooner_on_the_way_back():
    """After the plastic strain 0.004, the surface has moved or grown by 1. It ends at the strain 0."""
    for key, stress in [("kinematic_hardening", -0.8), ("hardening", -2.4)]:
        result = pulled(f'type = "plasticity"; young = 1000; poisson = 0.3; yield_stress = 1; {key} = 250', '"0.006 * min(t, 2 - t)"', "[time]; step = 0.25; end = 2")
        assert result["reaction_1_z"] == approx(stress, rel=1e-6)


def test_hardening_from_a_table():
    result = pulled('type = "plasticity"; young = 1000; poisson = 0.3; yield_stress = "curve(plastic_strain)"', 0.0225,
                    "[tables]; curve = [[0, 1], [0.01, 2], [0.03, 3]]")
    assert [result["reaction_1_z"], result["max_plastic_strain"]] == approx([2.5, 0.02], rel=1e-6)


def test_viscoelastic_stress_relaxes_and_resumes():
    name = model('mesh = { box = [2, 2], cell = "quad" }', 'type = "elasticity"; law = "viscoelastic"; young = 260; poisson = 0.3; relaxation = [[0.5, 1], [0.2, 0.1]]',
                 '"*"; value = ["ramp(t) * y", 0]', probes=[(0.3, 0.3)], more="[tables]; ramp = [[0, 0], [0.13, 0.01]]; [time]; step = 0.25; end = 1")
    milpa("run", name, "--checkpoint", "run.h5", "--stop-after", 2, ranks=2, code=3)
    left = sum(g * tau / 0.13 * math.expm1(0.13 / tau) * math.exp(-1 / tau) for g, tau in [(0.5, 1), (0.2, 0.1)])
    assert report("resume", "run.h5", ranks=3)["probe_0_stress_xy"] == approx(0.3 + left, rel=1e-6)


def test_regions_have_different_laws():
    name = model(shapes.two_layers(), 'type = "elasticity"; law = { steel = "plastic", rubber = "neo_hooke" }; young = { steel = 1000, rubber = 10 }; '
                 'poisson = 0; yield_stress = { steel = 2 }; plane = "stress"', '"left"; value_x = 0', '"bottom"; value_y = 0', '"right"; value_x = 0.1')
    assert report("run", name, ranks=3)["reaction_2_x"] == approx(0.5 * 2 + 0.5 * 5 * (1.1 - 1 / 1.1), rel=1e-5)


def test_a_fluid_that_thins_under_shear():
    """With the viscosity rate^(n - 1) and a unit force, the middle of a channel of half width 1 moves at n / (n + 1)."""
    name = model('mesh = { box = [3, 24], cell = "quad" }; periodic = [["left", "right"]]',
                 'type = "flow"; viscosity = "(1e-8 + shear_rate^2)^(-0.25)"; density = 0; body_force = [1, 0]', '"top"; value = 0', '"bottom"; slide = true', probes=[(0.5, 0)])
    assert report("run", name, ranks=2)["probe_0_x"] == approx(1 / 3, rel=1e-3)


@pytest.mark.parametrize("steps", ["step = 0.01", "tol = 1e-2"])
def test_stefans_front(steps):
    """The solid starts just under its melting range, 0 to 0.02. The latent heat is 1, as is the liquid's heat at the wall."""
    x = np.linspace(1, 1.5, 51).tolist()
    name = model("mesh = { box = [200], upper = [2] }; order = 1", 'capacity = "1 + latent(u)"', '"left"; value = 1.01', probes=[(at,) for at in x],
                 more=f"[tables]; latent = [[0, 0], [0.01, 100], [0.02, 0]]; [time]; {steps}; end = 1")
    result = report("run", name, ranks=2)
    u = np.array([result[f"probe_{k}"] for k in range(len(x))])
    speed = brentq(lambda s: s * math.exp(s * s) * math.erf(s) - 1 / math.sqrt(math.pi), 0.1, 2)
    assert np.interp(-0.01, -u, x) == approx(2 * speed, rel=0.02)


@pytest.mark.parametrize("peak", ["5000 * max(1 - abs(u - 1.2) * 1000, 0)", "5000 / sqrt(pi) * exp(-((u - 1.2) * 1000)^2)",
                                  "(u > 1.2 && u < 1.20001 ? 5e5 : 0)"])
def test_one_step_passes_over_a_narrow_peak_and_keeps_its_heat(peak):
    name = model(ROD, f'capacity = "1 + {peak}"; source = 8', probes=[(0.5,)], more="[time]; step = 1; end = 1")
    assert report("run", name, ranks=3)["probe_0"] == approx(8 - 5, rel=1e-5)


def test_the_heated_cavity():
    """De Vahl Davis, Int. J. Numer. Methods Fluids 3, 1983: Ra = 1e5 and Pr = 0.71."""
    name = model('mesh = { box = [24, 24], cell = "quad" }', 'type = "flow"; viscosity = 0.71; density = 1; conductivity = 1; capacity = 1; '
                 'expansion = 1; gravity = [0, -0.71e5]', '"left"; value = 0; temperature = 0.5', '"right"; value = 0; temperature = -0.5', '["top", "bottom"]; value = 0')
    result = report("run", name, ranks=2)
    assert [result["heat_0"], -result["heat_1"]] == approx([4.519, 4.519], rel=0.01)


def test_flow_that_the_mesh_does_not_resolve_gets_a_warning():
    for viscosity, is_warned in [(1, False), (1e-3, True)]:
        name = model('mesh = { box = [4, 4], cell = "quad" }', f'type = "flow"; viscosity = {viscosity}; density = 1', '"top"; value = [1, 0]',
                     '["left", "right", "bottom"]; value = 0')
        said = milpa("run", name, code=None)
        assert ("cell Reynolds number" in said.stdout + said.stderr) == is_warned


@pytest.mark.parametrize("saved", [
    b"0,0\n1,2.5\n2,0\n", b"\xef\xbb\xbfTime (s),\"Power, W\"\r\n0,0\r\n1,2.5\r\n2,0\r\n,\r\n", b"t;P\n0;0\n1;2,5\n2;0", b'"0","0"\r"1","2,5"\r"2","0"\r',
    "t\tP\r\n0\t0\r\n1\t2.5E+00\r\n2\t0\r\n".encode("utf-16"), b"sep=;\nt;\xb0C;\n0;0;\n1;2.5;\n2;0;\n"])
def test_tables_read_as_spreadsheets_save_them(saved):
    Path("load.csv").write_bytes(saved)
    name = model(ROD, 'source = "load(t)"', probes=[(0.5,)], more='[tables]; load = "load.csv"; [time]; step = 0.7; end = 2.8')
    assert report("run", name)["probe_0"] == approx(2.5, rel=1e-7)


@pytest.mark.parametrize("steps", ["step = 1", "tol = 1e-3"])
def test_steps_do_not_skip_a_short_pulse_and_a_checkpoint_keeps_its_table(steps):
    Path("load.csv").write_text("3.3,0\n3.301,1000\n3.302,0\n")
    name = model(ROD, 'source = "load(t)"', probes=[(0.5,)], more=f'[tables]; load = "load.csv"; [time]; {steps}; end = 10')
    milpa("run", name, "--checkpoint", "run.h5", "--stop-after", 2, ranks=3, code=3)
    Path("load.csv").unlink()
    assert report("resume", "run.h5", ranks=2)["probe_0"] == approx(1, rel=1e-6)


@pytest.mark.parametrize("table, words", [("load = [[0, 0], [2, 1], [1, 3]]", "ascend"), ("load = []", "load"), ("load = [[0, 1, 2]]", "load"),
                                          ('load = "none.csv"', "none.csv"), ('load = "bad.csv"', "bad.csv"), ("sin = [[0, 1]]", "sin")])
def test_bad_tables_are_refused(table, words):
    Path("bad.csv").write_text("0,1\n1,two\n2,3\n")
    assert words in refusal("run", model(ROD, 'source = "load(x)"', '"*"; value = 0', more=f"[tables]; {table}"), ranks=2)


def test_only_the_fields_that_are_asked_for_are_written():
    name = model(CUBE, 'type = "elasticity"; young = 1; poisson = 0', SYMMETRY, '"top"; pressure = 1')
    result = report("run", name, "--output", "r.vtu", "--set", 'output.fields=["von_mises"]', ranks=2)
    assert sorted(meshio.read("r.vtu").point_data) == ["displacement", "von_mises"]
    assert result["max_von_mises"] == approx(1) and "max_stress_zz" not in result
