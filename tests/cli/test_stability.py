"""Buckling, modes under load, and paths past limit points."""
import math

import numpy as np
import pytest
import shapes
from programs import milpa, model, refusal, report
from pytest import approx

COLUMN = 'mesh = { box = [40, 1], cell = "quad", upper = [100, 1] }; order = 2'
STIFF = 'young = 12000; poisson = 0; plane = "stress"; density = 1'
EULER = math.pi**2 * 1000 / (4 * 100**2)


@pytest.mark.parametrize("kind, load, ranks", [("elasticity", 1, 1), ("elasticity", 1e-6, 3), ("hyperelasticity", 50, 2)])
def test_eulers_column(kind, load, ranks):
    name = model(COLUMN, f'type = "{kind}"; {STIFF}', '"left"; value = 0', f'"right"; force = [{-load}, 0]', more="[buckling]; count = 2")
    assert report("run", name, "--output", "r.vtu", ranks=ranks)["buckling_factors"] == approx([EULER / load, 9 * EULER / load], rel=3e-3)


def test_a_column_buckles_under_its_own_weight_and_when_it_is_heated():
    heavy = model(COLUMN, f'type = "elasticity"; {STIFF}; body_force = [-1, 0]', '"left"; value = 0', more="[buckling]")
    assert report("run", heavy, ranks=2)["buckling_factors"] == approx([7.8373 * 1000 / 100**3], rel=2e-3)
    hot = model(COLUMN, f'type = "elasticity"; {STIFF}; expansion = 1e-5; temperature = 1', '["left", "right"]; value = 0', more="[buckling]")
    assert report("run", hot, ranks=3)["buckling_factors"] == approx([16 * EULER / 12000e-5], rel=5e-3)


def test_a_ring_buckles_sooner_under_a_pressure_that_follows_it():
    mesh = shapes.meshed("""Point(1) = {0, 0, 0}; Point(2) = {99.5, 0, 0}; Point(3) = {100.5, 0, 0}; Point(4) = {0, 100.5, 0}; Point(5) = {0, 99.5, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{2, 4} = 81; Transfinite Curve{1, 3} = 2; Transfinite Surface{1}; Recombine Surface{1};
Physical Surface(1) = {1}; Physical Curve(1) = {1}; Physical Curve(2) = {2}; Physical Curve(3) = {3};
""")
    for kind, factor in [("hyperelasticity", 3), ("elasticity", 4)]:
        name = model(mesh, f'type = "{kind}"; {STIFF}', "1; value_y = 0", "3; value_x = 0", "2; pressure = 1", more="[buckling]")
        assert report("run", name, ranks=2)["buckling_factors"] == approx([factor * 1000 / 100**3], rel=0.015)


@pytest.mark.parametrize("kind", ["elasticity", "hyperelasticity"])
def test_tension_raises_a_strips_pitch(kind):
    name = model(COLUMN, f'type = "{kind}"; {STIFF}', '"left"; value_x = 0', '"right"; value_x = 0.01', more="[modes]; count = 2; prestress = true")
    k = math.pi / 100
    assert report("run", name, ranks=3)["eigenvalues"] == approx([0, 1000 * k**4 + 1.2 * k**2], rel=3e-3, abs=1e-7)


def test_a_shallow_arch_is_followed_through_its_snap():
    arch = [shapes.shallow_arch(), 'type = "hyperelasticity"; young = 1e4; poisson = 0; plane = "stress"', '"foot"; value = 0']
    milpa("run", model(*arch, '"crown"; value = [0, "-t"]', probes=[(0, 1)], more="[time]; step = 0.04; end = 1.6"), ranks=2)
    forces = -np.genfromtxt("problem_probes.csv", delimiter=",", names=True)["reaction_1_y"]
    highest = forces[np.argmax(np.diff(forces) < 0)]

    name = model(*arch, '"crown"; value_x = 0; force = [0, -2]', probes=[(0, 1)], more="[path]")
    whole = report("run", name, "--report", "path.html")
    assert 2 * np.array(whole["limit_loads"]) == approx([highest, forces[len(forces) // 2:].min()], rel=0.01)
    assert whole["load_share"] == approx(1) and whole["probe_0_y"] < -1.6

    milpa("run", name, "--checkpoint", "run.h5", "--stop-after", whole["load_steps"] // 2, ranks=2, code=3)
    resumed = report("resume", "run.h5", ranks=3)
    assert [*resumed["limit_loads"], resumed["probe_0_y"]] == approx([*whole["limit_loads"], whole["probe_0_y"]], rel=1e-5)


@pytest.mark.parametrize("ends, words", [(['"left"; value = 0'], "needs a load"), (['["left", "right"]; pressure = 1'], "too few constraints"),
                                         (['"left"; value = 0', '"right"; force = [1, 0]'], "buckle")])
def test_what_cannot_buckle_is_refused(ends, words):
    assert words in refusal("run", model(COLUMN, f'type = "elasticity"; {STIFF}', *ends, more="[buckling]"), ranks=2)
