"""milpa run against other programs' values and closed forms."""
import math
import xml.etree.ElementTree as xml
from pathlib import Path

import meshio
import numpy as np
import pytest
from programs import ROOT, SAMPLES, bracket, milpa, problem, refusal, report, table


@pytest.mark.parametrize("row", table(ROOT / "tests/reference/bracket_values.tsv"), ids=lambda row: row["physics"] + row["order"])
def test_the_bracket_has_the_values_of_dolfinx(row):
    for ranks in [1, 3] if row["order"] == "3" else [1, 2, 3, 7]:
        result = report("run", bracket(row["physics"], row["order"]), ranks=ranks)
        assert (result["status"], result["ranks"], result["unknowns"]) == ("converged", ranks, int(row["unknowns"]))
        assert result["b_dot_x"] == pytest.approx(float(row["b_dot_x"]), rel=1e-7, abs=0)
    assert set(result["seconds"]) == {"read", "partition", "assemble", "setup", "solve", "write", "checkpoint", "total"}


def with_exact(exact, physics="", mesh='{ box = [4, 3, 3], cell = "tet" }', order=1, more=""):
    return problem(f'mesh = {mesh}\norder = {order}\n[physics]\nexact = "{exact}"\n{physics}\n'
                   f'[[boundary]]\non = "*"\nvalue = "{exact}"\n[solver]\ntol = 1e-13\n{more}')


def test_two_cells_solve_on_five_ranks():
    assert report("run", with_exact("x * x - y * y", mesh="{ box = [1, 1] }", order=2), ranks=5)["error_l2"] < 1e-13


@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
@pytest.mark.parametrize("cell, order", [("tet", 1), ("tet", 2), ("hex", 2), ("prism", 1), ("pyramid", 1)])
def test_meshio_reads_the_results(name, cell, order):
    milpa("run", with_exact("1 + x + 2 * y - z", mesh=f'{{ box = [3, 2, 2], cell = "{cell}" }}', order=order), "--output", name, ranks=3)
    mesh = meshio.read(name)
    assert np.allclose(mesh.point_data["u"].ravel(), 1 + mesh.points @ [1, 2, -1], rtol=0, atol=1e-11)
    assert {"tet": "tetra", "hex": "hexahedron", "prism": "wedge"}.get(cell, cell) in mesh.cells[0].type.lower()


def test_materials_in_series_carry_one_flux():
    Path("two.mesh").write_text("MeshVersionFormatted 2\nDimension 2\nVertices 6\n0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0\n"
                                "Quadrilaterals 2\n1 2 5 4 1\n2 3 6 5 2\nEdges 2\n1 4 3\n3 6 4\nEnd\n")
    text = ('mesh = "two.mesh"\nrefine = 2\n[physics]\nconductivity = { 1 = 1, 2 = 4 }\n[[boundary]]\non = 3\nflux = 2\n'
            '[[boundary]]\non = 4\nrobin = 0.5\nambient = 10\n[output]\nprobes = [[0, 0.3], [1, 0.3], [2, 0.3]]\n')
    result = report("run", problem(text), ranks=3)
    assert [result[f"probe_{k}"] for k in range(3)] == pytest.approx([16.5, 14.5, 14])


def test_supg_keeps_a_boundary_layer_from_polluting_the_flow():
    text = ('mesh = { box = [16, 16], cell = "quad" }\n[physics]\nconductivity = 1e-4\nvelocity = [1, 0]\nsource = 1\n'
            '[[boundary]]\non = ["left", "right"]\nvalue = 0\n[output]\nprobes = [[0.5625, 0.5]]\n')
    assert report("run", problem(text), ranks=2)["probe_0"] == pytest.approx(0.5625, abs=1e-3)
    assert abs(report("run", "problem.toml", "--set", "physics.supg=false")["probe_0"] - 0.5625) > 0.1


def test_time_stepping_is_of_second_order():
    # The elements hold the solution at each time, so all of the error is the time step's.
    name = with_exact("(1 + x * x) * exp(-t)", 'conductivity = 0.01\nsource = "-(1.02 + x * x) * exp(-t)"', "{ box = [4, 4] }", 2,
                      '[time]\nstep = 0.1\nend = 1\ninitial = "1 + x * x"\n')
    errors = [report("run", name, "--set", f"time.step={step}", ranks=2)["error_l2"] for step in (0.05, 0.025)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("output, index", [("u.xdmf", "u.xdmf"), ("u.vtu", "u.pvd")])
def test_a_resumed_series_has_each_time_once(output, index):
    name = problem('mesh = { box = [6, 6] }\n[physics]\nsource = "1 + t"\n[[boundary]]\non = "left"\nvalue = "t"\n'
                   '[time]\nstep = 0.125\nend = 1\n[output]\nprobes = [[1, 1]]\n')
    whole = report("run", name, ranks=2)
    milpa("run", name, "--output", output, "--checkpoint", "c.h5", "--stop-after", 3, ranks=2, code=3)
    for ranks in (3, 1):  # the second time, the series is already past the checkpoint
        assert report("resume", "c.h5", ranks=ranks)["probe_0"] == pytest.approx(whole["probe_0"], rel=1e-7)
        tree = xml.parse(index)
        times = [e.get("Value") for e in tree.iter("Time")] + [e.get("timestep") for e in tree.iter("DataSet")]
        assert [float(t) for t in times] == [k / 8 for k in range(9)]


@pytest.mark.parametrize("plane, stretch", [("stress", 1), ("strain", 1 - 0.25**2)])
def test_a_pulled_plate_obeys_hooke(plane, stretch):
    text = (f'mesh = {{ box = [4, 4] }}\n[physics]\ntype = "elasticity"\nyoung = 200\npoisson = 0.25\nplane = "{plane}"\n'
            '[[boundary]]\non = "left"\nvalue_x = 0\n[[boundary]]\non = "bottom"\nvalue_y = 0\n'
            '[[boundary]]\non = "right"\npressure = -2\n[output]\nprobes = [[1, 1]]\nfile = "u.vtu"\n')
    assert report("run", problem(text), ranks=3)["probe_0_x"] == pytest.approx(0.01 * stretch)
    assert np.allclose(meshio.read("u.vtu").point_data["von_mises"], 2 if plane == "stress" else 2 * math.sqrt(1 - 0.25 + 0.25**2))


def test_a_pure_neumann_problem_solves_unless_its_load_is_incompatible():
    name = problem('mesh = { box = [16, 16] }\norder = 2\n[physics]\nsource = "pi^2 * cos(pi * x)"\nexact = "cos(pi * x)"\n')
    assert report("run", name, ranks=3)["error_l2"] < 1e-4
    assert "too few constraints" in refusal("run", name, "--set", "physics.source=1", ranks=3)


def test_a_body_that_can_turn_is_told_so():
    text = ('mesh = { box = [3, 3, 3] }\n[physics]\ntype = "elasticity"\nyoung = 1\npoisson = 0.3\nbody_force = [1, 0, 0]\n'
            '[[boundary]]\non = "bottom"\nvalue_z = 0\n')
    assert "too few constraints" in refusal("run", problem(text), ranks=2)


def test_the_template_and_the_demo_run():
    milpa("init")
    milpa("run", "problem.toml")
    milpa("demo", ranks=2)
    assert meshio.read("result.xdmf").point_data["u"].max() > 0
    assert meshio.read("milpa-demo/bracket.xdmf").point_data["displacement"][:, 0].max() > 0


def test_supg_takes_a_cell_along_the_flow():
    text = ('mesh = { box = [20, 2], cell = "quad" }\n[physics]\nconductivity = 1e-4\nvelocity = [1, 0]\n[[boundary]]\non = "left"\n'
            'value = 0\n[[boundary]]\non = "right"\nvalue = 1\n[output]\nprobes = [[0.9, 0.5]]\n')
    assert abs(report("run", problem(text))["probe_0"]) < 1e-3  # the layer is 1e-4 thick


def test_a_free_body_keeps_its_centre_on_an_uneven_mesh():
    text = (f'mesh = "{SAMPLES}/plate_2.msh"\n[physics]\ntype = "elasticity"\nyoung = 1\npoisson = 0\nexact = ["x - 1", "y - 0.75"]\n'
            '[[boundary]]\non = "*"\npressure = -1\n')
    assert report("run", problem(text), ranks=3)["error_l2"] < 1e-7


def test_a_periodic_bar_is_free_to_spin_about_its_axis():
    text = ('mesh = { box = [3, 3, 3], cell = "hex" }\nperiodic = [["left", "right"]]\n[physics]\ntype = "elasticity"\nyoung = 1\n'
            'poisson = 0.3\nbody_force = [0, "0.5 - z", "y - 0.5"]\n')
    assert "free to turn about x" in refusal("run", problem(text), ranks=2)


@pytest.mark.parametrize("steps", [3, 400, 1000])
def test_a_body_cools_all_the_way(steps):
    # The sine is an eigenvector of both matrices, so each step multiplies it by the method's stability function. After 400
    # steps its square is below the least double, and by 1000 it has come to rest at 1e-280, where the digits run out.
    h, dt, gamma = 1 / 20, 0.1, 1 - math.sqrt(0.5)
    z = -dt * 6 / h**2 * (1 - math.cos(math.pi * h)) / (2 + math.cos(math.pi * h))
    factor = (1 + (1 - 2 * gamma) * z) / (1 - gamma * z) ** 2
    result = report("run", problem('mesh = { box = [20] }\n[physics]\n[[boundary]]\non = "*"\nvalue = 0\n[output]\nprobes = [[0.5]]\n'
                                   f'[time]\nstep = {dt}\nend = {steps * dt:g}\ninitial = "sin(pi * x)"\n'))
    assert result["steps"] == steps and result["probe_0"] == pytest.approx(factor**steps, rel=1e-5, abs=1e-279)


def test_levels_that_stall_give_way_to_the_matrix_at_once():
    name = problem('mesh = { box = [80, 80], cell = "quad", upper = [1, 1e-3] }\norder = 2\n[physics]\nsource = "sin(9 * x)"\n'
                   '[[boundary]]\non = "left"\nvalue = 0\n')
    assert any("matrix at iteration 20:" in note for note in report("run", name)["notes"])
