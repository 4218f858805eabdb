"""Parts that are tied, that touch, or that rest on springs, against closed forms."""
import math
from pathlib import Path

import meshio
import numpy as np
import pytest
import shapes
from programs import milpa, model, refusal, report
from pytest import approx

SOFT = 'type = "elasticity"; young = 100; poisson = 0; plane = "stress"'
BAR = 'mesh = { box = [10, 2], cell = "quad", upper = [10, 1] }; order = 2'
TIE, CONTACT = '"upper_face"; tie = "lower_face"', '"upper_face"; contact = "lower_face"'


@pytest.mark.parametrize("dimension, order, ranks", [(2, 1, 1), (2, 2, 3), (3, 2, 2)])
@pytest.mark.parametrize("joint", [TIE, CONTACT])
def test_a_uniform_stress_passes_between_meshes_that_do_not_match(joint, dimension, order, ranks):
    held = ['"base"; value_y = 0', '"side"; value_x = 0'] + ['"back"; value_z = 0'] * (dimension == 3)
    name = model(shapes.two_blocks(0, dimension, order), 'type = "elasticity"; young = 100; poisson = 0.3', *held, joint, '"lid"; pressure = 2')
    result = report("run", name, "--tol", 1e-12, ranks=ranks)
    assert [result["min_stress_yy"], result["max_stress_yy"], result["reaction_0_y"]] == approx([-2, -2, 2], rel=1e-7)
    assert result.get("max_contact_pressure", 2) == approx(2, rel=1e-7)


def test_heat_and_flow_pass_a_tie():
    mesh = shapes.two_blocks()
    heat = model(mesh, "conductivity = { lower = 1, upper = 3 }", '"base"; value = 0', TIE, '"lid"; flux = 3', probes=[(0.3, 2)])
    assert report("run", heat, ranks=3)["probe_0"] == approx(4, rel=1e-6)
    flow = model(mesh, 'type = "flow"; viscosity = 1; density = 0', '"base"; value = [0, 1]', TIE, '"side"; slide = true', probes=[(0.3, 1.9)])
    assert report("run", flow, ranks=2)["probe_0_y"] == approx(1, rel=1e-6)


@pytest.mark.parametrize("drop, force", [(0.005, 0), (0.03, 1), (-0.03, 0)])
def test_a_gap_closes_before_it_bears(drop, force):
    name = model(shapes.two_blocks(0.01), SOFT, '"base"; value = 0', f'"lid"; value = [0, {-drop}]', CONTACT)
    assert report("run", name, "--output", "r.vtu", ranks=3)["reaction_0_y"] == approx(force, abs=1e-6)
    fields = meshio.read("r.vtu").point_data
    assert [fields["contact_pressure"].max(), fields["gap"].max()] == approx([force, max(0.01 - drop, 0)], abs=1e-6)


@pytest.mark.parametrize("kind", ["elasticity", "hyperelasticity", 'plasticity"; yield_stress = "10'])
def test_a_body_that_only_contact_holds_falls_through_its_gap(kind):
    name = model(shapes.two_blocks(0.01), f'type = "{kind}"; young = 1e5; poisson = 0; body_force = {{ upper = [0, -3], lower = [0, 0] }}',
                 '"base"; value = 0', CONTACT, probes=[(0.5, 1.01)])
    result = report("run", name, ranks=2)
    assert [result["reaction_0_y"], result["probe_0_y"]] == approx([3, -0.01 - 3e-5], rel=1e-4)


def test_a_body_that_is_pulled_off_its_only_hold_has_no_equilibrium():
    name = model(shapes.two_blocks(), SOFT, '"base"; value = 0', CONTACT, '"lid"; traction = [0, 1]')
    assert milpa("run", name, ranks=2, code=None).returncode in (1, 2)


def test_hertzs_sphere():
    force, young, nu = 1, 1000, 0.3
    radius = (3 * force * (1 - nu**2) / (4 * young))**(1 / 3)
    name = model(shapes.eighth_of_a_ball(0.02), f'type = "elasticity"; young = {young}; poisson = {nu}', '"x0"; value_x = 0', '"y0"; value_y = 0',
                 f'"middle"; force = [0, 0, {-force / 4}]', '"skin"; obstacle = "z"', probes=[(0, 0, 0)])
    result = report("run", name, ranks=2)
    peak = 3 * force / (2 * math.pi * radius**2)
    assert [result["max_contact_pressure"], -result["probe_0_stress_zz"]] == approx([peak, peak], rel=0.03)
    assert result["reaction_3_z"] == approx(force / 4, rel=1e-5)


def test_rubber_slides_far_without_friction_and_resumes():
    """It ends over cells that it never faced, with the force that it had before it slid."""
    name = model(shapes.two_blocks(0, length=4), 'type = "hyperelasticity"; young = { upper = 100, lower = 1e7 }; poisson = 0', '"base"; value = 0',
                 '"lid"; value = ["2.5 * t", -0.2]', CONTACT, probes=[(0.5, 1)], more="[time]; step = 0.25; end = 1")
    milpa("run", name, "--checkpoint", "run.h5", "--stop-after", 2, ranks=3, code=3)
    result = report("resume", "run.h5", ranks=2)
    assert [result["reaction_0_y"], result["reaction_0_x"], result["probe_0_x"]] == approx([50 * (1 / 0.8 - 0.8), 0, 2.5], abs=2e-3)


def test_a_punch_presses_rubber_aside():
    name = model('mesh = { box = [16, 8], cell = "quad", upper = [2, 1] }; order = 2', 'type = "hyperelasticity"; young = 100; poisson = 0.49',
                 '"bottom"; value = 0', '"left"; value_x = 0', '"top"; obstacle = "x^2 + (y - 2 + 0.3 * t)^2 - 1"', more="[time]; step = 0.5; end = 1")
    result = report("run", name, "--output", "r.vtu", ranks=2)
    assert result["reaction_0_y"] == approx(-result["reaction_2_y"], rel=1e-5) and result["reaction_0_y"] > 10
    last = meshio.read(max(Path().rglob("*.vtu")))
    distance = np.linalg.norm(last.points + last.point_data["displacement"] - [0, 1.7, 0], axis=1)
    assert distance.min() == approx(1, abs=1e-3)


def test_a_bar_bounces_off_a_wall():
    """A wave of speed 10 runs through it and back, and the wall bears density x 10 x speed meanwhile."""
    name = model('mesh = { box = [80, 1], cell = "quad", upper = [1, 0.1] }; order = 1', SOFT + "; density = 1", '"bottom"; value_y = 0',
                 '"left"; obstacle = "x + 0.001"', probes=[(0.5, 0)], more="[time]; step = 0.002; end = 0.4; initial_velocity = [-0.1, 0]")
    assert report("run", name, ranks=2)["probe_0_x"] == approx(-0.001 + 0.1 * (0.4 - 0.21), rel=0.05)


def test_springs_and_moments():
    sprung = report("run", model(BAR, SOFT, '"left"; spring = [50, 7]', '"right"; traction = [2, 0]', probes=[(10, 0.5)]), ranks=3)
    assert [sprung["probe_0_x"], sprung["reaction_0_x"]] == approx([2 / 50 + 2 * 10 / 100, -2], rel=1e-6)
    bent = report("run", model(BAR, SOFT, '"left"; value = 0', '"right"; moment = 0.01', probes=[(10, 0.5)]), ranks=2)
    assert bent["probe_0_y"] == approx(0.01 * 10**2 / (2 * 100 / 12), rel=1e-6)
    shaft = model(shapes.meshed('Cylinder(1) = {0, 0, 0, 0, 0, 2, 1}; Mesh.MeshSizeMax = 0.4; Physical Volume(1) = {1};\n'
                                'Physical Surface("end") = {2}; Physical Surface("foot") = {3};\n', 3),
                  'type = "elasticity"; young = 260; poisson = 0.3', '"foot"; value = 0', '"end"; moment = [0, 0, 1]', probes=[(0.5, 0, 2)])
    assert report("run", shaft, ranks=3)["probe_0_y"] == approx(0.5 * 2 / (100 * math.pi / 2), rel=1e-3)


@pytest.mark.parametrize("gap, joint, words", [
    (0.5, TIE, "apart"), (0, '"upper_face"; contact = "lower"', "surface"), (0, '"upper"; obstacle = "y"', "no facets"),
    (0, '"upper_face"; contact = "lower_fase"', "lower_fase"), (0, '"upper_face"; tie = "upper_face"', "in common"),
    (0, '"lid"; spring = -1', "spring"), (0, '"lid"; obstacle = "y +"', "obstacle")])
def test_bad_joints_are_refused(gap, joint, words):
    assert words in refusal("run", model(shapes.two_blocks(gap), SOFT, '"base"; value = 0', '"lid"; value = 0', joint), ranks=3)
