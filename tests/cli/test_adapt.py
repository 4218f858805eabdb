"""[adapt] in the problem file, and guesses from other meshes."""
import math

import h5py
import meshio
import numpy as np
import pytest
from programs import BRACKET, bracket, milpa, problem, refusal, report

# u = r^(1/2) sin(a / 2), whose gradient is singular in the middle of the bottom.
EXACT = "(x^2 + y^2)^(1/4) * sin(atan2(y, x) / 2)"
CRACK = f'''mesh = {{ box = [4, 2], lower = [-1, 0], upper = [1, 1] }}\norder = 2\n[physics]\nexact = "{EXACT}"
[[boundary]]\non = "*"\nvalue = "{EXACT}"\n[adapt]\nmax_unknowns = 3000\n'''
SLOPE = math.sqrt(math.asinh(1))  # the norm of its gradient
SAVING = ["--checkpoint", "c.h5"]


def test_the_mesh_grows_up_to_its_size_and_is_the_same_on_any_ranks():
    one, three = (report("run", problem(CRACK), ranks=ranks) for ranks in (1, 3))
    sizes = [round["unknowns"] for round in one["adapt"]]
    assert sizes == sorted(set(sizes)) == [round["unknowns"] for round in three["adapt"]]
    assert 2400 < sizes[-1] == one["unknowns"] <= 3000 and not one["warnings"]
    assert 0.5 < one["adapt"][-1]["estimate"] * SLOPE / one["error_h1"] < 2
    assert one["error_h1"] < report("run", problem(CRACK.split("[adapt]")[0]), "--set", "refine=4")["error_h1"] / 10


def test_it_stops_at_the_tolerance_or_says_that_it_has_not():
    *_, before, last = report("run", problem(CRACK), "--set", "adapt.tol=0.02")["adapt"]
    assert before["estimate"] > 0.02 >= last["estimate"]
    assert "above adapt.tol" in report("run", problem(CRACK), "--set", "adapt.tol=1e-6")["warnings"][0]


@pytest.mark.parametrize("value", ["1", "x + 2 * y"])
def test_an_exact_solution_needs_no_second_round(value):
    assert len(report("run", problem(CRACK.replace(EXACT, value)), "--set", "adapt.tol=1e-4")["adapt"]) == 1


def test_values_that_jump_do_not_starve_the_rest_of_the_mesh():
    name = problem('mesh = { box = [4, 4] }\n[physics]\n[[boundary]]\non = "*"\nvalue = 0\n[[boundary]]\non = "top"\nvalue = 1\n'
                   '[adapt]\nmax_unknowns = 20000\n[output]\nprobes = [[0.5, 0.5]]\n')
    facts = report("run", name)
    assert facts["unknowns"] > 10000 and facts["probe_0"] == pytest.approx(0.25, rel=0.005)  # four such add up to 1


def test_a_solid_gets_softer_as_it_adapts():
    first = report("run", bracket("elasticity"))
    last = report("run", bracket("elasticity"), "--set", "adapt.max_unknowns=6000", "--output", "u.vtu", ranks=2)
    assert last["b_dot_x"] > first["b_dot_x"] and len(meshio.read("u.vtu").points) == last["unknowns"] / 3


def test_a_stopped_run_resumes_on_other_ranks_to_the_same_bits():
    whole = report("run", problem(CRACK), "--reproducible")
    milpa("run", "problem.toml", "--reproducible", *SAVING, "--stop-after", 3, ranks=2, code=3)
    milpa("run", "problem.toml", *SAVING, "--stop-after", 2, "--resume-if-present", ranks=3, code=3)
    assert report("info", "c.h5")["iterations"] == 5
    resumed = report("resume", "c.h5")
    assert (resumed["adapt"], resumed["error_h1"]) == (whole["adapt"], whole["error_h1"])


def test_a_finished_run_can_be_refined_and_coarsened_further():
    first = report("run", problem(CRACK), *SAVING, ranks=2)
    finer = report("resume", "c.h5", "--set", "adapt.max_unknowns=8000", ranks=3)
    assert finer["unknowns"] > 6000 and finer["error_h1"] < first["error_h1"] / 1.8
    coarser = report("resume", "c.h5", "--set", "adapt.max_unknowns=1500")
    assert coarser["unknowns"] <= 1500 and coarser["error_h1"] < 4 * first["error_h1"]
    with h5py.File("c.h5") as file:
        points, parents = file["mesh/points"][:], file["mesh/lineage"][:, :2]
    made = parents[:, 0] >= 0
    assert made.any() and np.allclose(points[made], points[parents[made]].mean(axis=1), atol=0)


def test_a_requeued_run_on_another_mesh_starts_afresh():
    milpa("convert", BRACKET, "b.msh")
    name = problem('mesh = "b.msh"\n[physics]\nsource = 1\n[[boundary]]\non = "base"\nvalue = 0\n[adapt]\nmax_unknowns = 9000\n')
    milpa("run", name, *SAVING, "--stop-after", 1, code=3)
    mesh = meshio.read("b.msh")
    mesh.points *= 2
    mesh.write("b.msh", "gmsh22", binary=False)
    assert "the mesh has changed" in report("run", name, *SAVING, "--resume-if-present")["warnings"][0]


def test_a_checkpoint_is_a_guess_on_another_mesh():
    text = '[physics]\nsource = -4\nexact = "x^2 + y^2"\n[[boundary]]\non = "*"\nvalue = "x^2 + y^2"\n'
    milpa("run", problem("mesh = { box = [3, 3] }\norder = 2\n" + text), *SAVING, "--tol", 1e-13)
    name = problem('mesh = { box = [20, 17], cell = "quad" }\norder = 2\n' + text)
    facts = report("run", name, "--guess", "c.h5", "--conv", "rhs", ranks=3)
    assert facts["iterations"] == 0 and facts["error_l2"] < 1e-11
    assert "other physics" in refusal("run", bracket("elasticity"), "--guess", "c.h5")


@pytest.mark.parametrize("setting, words", [("adapt.every=2", "no [time]"), ('adapt.reaction="left"', "no [[boundary]]"), ("adapt.tol=5", "relative error"), ("adapt.rounds=3", "rounds")])
def test_what_cannot_adapt_is_refused(setting, words):
    assert words in refusal("run", problem(CRACK), "--set", setting, ranks=2)


def test_squares_get_hanging_nodes_and_results_without_cracks():
    facts = report("run", problem(CRACK), "--set", 'mesh.cell="quad"', "--set", "order=1", "--output", "u.vtu", *SAVING, ranks=3)
    assert 0.5 < facts["adapt"][-1]["estimate"] * SLOPE / facts["error_h1"] < 2
    result = meshio.read("u.vtu")
    values = {tuple(point): value for point, value in zip(result.points, result.point_data["u"].ravel())}
    edges = [(result.points[a], result.points[b]) for cell in result.cells[0].data for a, b in zip(cell, np.roll(cell, 1))]
    steps = [values[tuple((a + b) / 2)] - (values[tuple(a)] + values[tuple(b)]) / 2 for a, b in edges if tuple((a + b) / 2) in values]
    assert len(steps) > 50 and np.abs(steps).max() < 1e-8
    assert report("resume", "c.h5", "--set", "adapt.max_unknowns=1000", ranks=2)["unknowns"] <= 1000


def test_a_hexahedral_deck_adapts_and_keeps_its_balance():
    nodes = [f"{1 + i + 5 * j + 15 * k}, {i}, {j / 2}, {k / 2}" for k in range(3) for j in range(3) for i in range(5)]
    firsts = [1 + i + 5 * j + 15 * k for k in range(2) for j in range(2) for i in range(4)]
    cells = [", ".join(map(str, [number + 1, *(n + step for step in (0, 1, 6, 5, 15, 16, 21, 20))])) for number, n in enumerate(firsts)]
    problem("\n".join(["*NODE", *nodes, "*ELEMENT, TYPE=C3D8, ELSET=BEAM", *cells, "*NSET, NSET=WALL, GENERATE", "1, 41, 5", "*ELSET, ELSET=LAST",
                       "4, 8, 12, 16", "*SURFACE, NAME=TIP", "LAST, S4", ""]), "beam.inp")
    name = problem('mesh = "beam.inp"\n[physics]\ntype = "elasticity"\nyoung = 1000\npoisson = 0.3\n[[boundary]]\non = "WALL"\nvalue = [0, 0, 0]\n'
                   '[[boundary]]\non = "TIP"\nforce = [0, 0, -1]\n')
    first, last = report("run", name), report("run", name, "--set", "adapt.max_unknowns=12000", ranks=3)
    timoshenko = 4**3 / (3 * 1000 / 12) + 4 / (5 / 6 * 1000 / 2.6)
    assert first["b_dot_x"] < 0.8 * timoshenko and last["b_dot_x"] == pytest.approx(timoshenko, rel=0.04)
    assert last["reaction_0_z"] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("cell", ["tri", "quad"])
def test_a_probe_is_the_goal(cell):
    exact = 0.5**0.25 * math.sin(math.pi / 8)
    facts = report("run", problem(CRACK + "probe = [0.5, 0.5]\ntol = 1e-4\n"), "--set", f'mesh.cell="{cell}"', "--set", "adapt.max_unknowns=20000", ranks=2)
    assert not facts["warnings"] and facts["goal"] == pytest.approx(exact, rel=1e-4)
    assert 0.5 < facts["goal_error"] / (exact - facts["goal"]) < 2


def test_a_reaction_is_the_goal():
    # u = sin(pi y) g(x), where -g'' + 10 g' + pi^2 g = 0, from 1 on the left to 0 on the right.
    up, down = (5 + sign * math.sqrt(25 + math.pi**2) for sign in (1, -1))
    exact = 2 / math.pi * (down - up) * math.exp(up + down) / (math.exp(up) - math.exp(down))
    wall = "".join(f'[[boundary]]\non = {on}\nvalue = {value}\n' for on, value in [('["top", "bottom"]', 0), ('"left"', '"sin(pi * y)"'), ('"right"', 0)])
    name = problem('mesh = { box = [8, 8], cell = "quad" }\norder = 2\n[physics]\nvelocity = [10, 0]\n' + wall + '[adapt]\nreaction = "right"\ntol = 1e-5\n')
    facts = report("run", name, ranks=3)
    assert len(facts["adapt"]) > 1 and facts["goal"] == facts["reaction_2"] == pytest.approx(exact, rel=1e-5)


# A spot of heat spreads between insulated walls.
SPOT = """mesh = { box = [8, 8], cell = "quad", lower = [-1, -1] }\n[physics]\nconductivity = 0.01\nvelocity = [0, 0]
exact = "exp(-(x^2 + y^2) / (0.04 * (t + 0.1))) * 0.1 / (t + 0.1)"\n[time]\nend = 0.6\nstep = 0.02\ninitial = "exp(-(x^2 + y^2) / 0.004)"
[adapt]\ntol = 0.1\nevery = 3\n[output]\nprobes = [[0, 0]]\n"""


@pytest.mark.parametrize("cell", ["tri", "quad"])
def test_a_run_in_time_adapts_and_resumes_on_the_same_meshes(cell):
    name = problem(SPOT.replace("quad", cell))
    whole = report("run", name, "--output", "u.vtu", "--report", "r.html")
    sizes = [round["unknowns"] for round in whole["adapt"]]
    assert len(sizes) == 9 and len(set(sizes)) > 1 and whole["probe_0"] == pytest.approx(1 / 7, rel=0.02)
    heats = []
    for number in (0, 30):
        result = meshio.read(f"u_{number:06}.vtu")
        x, y, _ = result.points[result.cells[0].data].transpose(2, 0, 1)
        areas = np.abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1)) / 2
        heats.append(areas @ result.point_data["u"].ravel()[result.cells[0].data].mean(axis=1))
    assert heats[1] == pytest.approx(heats[0], rel=1e-6)
    milpa("run", name, *SAVING, "--stop-after", 13, ranks=2, code=3)
    resumed = report("resume", "c.h5", ranks=3)
    assert resumed["unknowns"] == whole["unknowns"] and resumed["probe_0"] == pytest.approx(whole["probe_0"], rel=1e-6)
