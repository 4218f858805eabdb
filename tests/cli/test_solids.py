"""Solids against published benchmarks and closed forms."""
import math
from pathlib import Path

import meshio
import numpy as np
import pytest
import shapes
from programs import milpa, model, refusal, report
from pytest import approx

STEEL = 'type = "elasticity"; young = 210e3; poisson = 0.3'
CUBE = 'mesh = { box = [2, 2, 2], cell = "hex" }'
SYMMETRY = '["left", "front", "bottom"]; slide = true'


def test_nafems_le1():
    name = model(shapes.elliptic_membrane(), STEEL + '; plane = "stress"; thickness = 0.1', '"x0"; value_x = 0', '"y0"; value_y = 0',
                 '"outer"; pressure = -10', probes=[(2, 0)])
    result = report("run", name, ranks=3)
    assert result["probe_0_stress_yy"] == approx(92.7, rel=0.005)
    assert result["max_stress_yy_at"] == approx([2, 0, 0], abs=0.01)
    assert [result["reaction_0_x"], result["reaction_1_y"], result["reaction_2_y"]] == approx([-2.75, -3.25, 3.25])


def test_nafems_le10():
    name = model(shapes.thick_plate(), STEEL, '"x0"; value_x = 0', '"y0"; value_y = 0', '"outer"; value_x = 0; value_y = 0',
                 '"middle"; value_z = 0', '"top"; pressure = 1', probes=[(2, 0, 0.6)])
    result = report("run", name, ranks=2)
    assert result["probe_0_stress_yy"] == approx(-5.38, rel=0.01)
    assert result["reaction_3_z"] == approx(math.pi / 4 * (3.25 * 2.75 - 2), rel=1e-4)


def test_nafems_fv32():
    name = model(shapes.polygon([(0, -2.5), (10, -0.5), (10, 0.5), (0, 2.5)], 0.3),
                 'type = "elasticity"; young = 200e9; poisson = 0.3; density = 8000; plane = "stress"', "4; value = 0", more="[modes]; count = 6")
    result = report("run", name, "--output", "modes.vtu", ranks=3)
    assert result["frequencies"] == approx([44.623, 130.03, 162.70, 246.05, 379.90, 391.44], rel=1e-3)
    assert sorted(meshio.read("modes.vtu").point_data) == [f"mode_{k}" for k in range(1, 7)]


def test_a_free_beam_has_six_rigid_modes_and_then_bends():
    name = model('mesh = { box = [30, 1, 1], cell = "hex", upper = [1, 0.01, 0.01] }; order = 2',
                 'type = "elasticity"; young = 210e9; poisson = 0.3; density = 7850', more="[modes]; count = 8")
    first = 4.730041**2 / (2 * math.pi) * 0.01 * math.sqrt(210e9 / 7850 / 12)
    assert report("run", name, ranks=2)["frequencies"] == approx([0] * 6 + [first] * 2, rel=2e-3, abs=0.05)


@pytest.mark.parametrize("nu", [0.3, 0.49999])
@pytest.mark.parametrize("form", ["plane", "sector", "axisymmetric"])
def test_lames_cylinder(form, nu):
    # Between r = 1 and 2, under the pressure 3: the hoop stress is 1 + 4 / r^2, and the radial one 1 - 4 / r^2.
    physics, angle = f'type = "elasticity"; young = 100; poisson = {nu}', math.radians(45 if form == "sector" else 0)
    if form == "axisymmetric":
        mesh, physics = 'mesh = { box = [16, 2], cell = "quad", lower = [1, 0], upper = [2, 1] }; order = 2', physics + "; axisymmetric = true"
        boundaries = '"left"; pressure = 3', '"bottom"; value_y = 0', '"top"; slide = true'
    elif form == "plane":
        mesh, boundaries = shapes.sector(0, 90), ('"bore"; pressure = 3', '"first"; value_y = 0', '"last"; value_x = 0')
    else:
        mesh, boundaries = shapes.sector(20, 57), ('"bore"; pressure = 3', '"first"; slide = true', '"last"; slide = true')
    result = report("run", model(mesh, physics, *boundaries, probes=[(math.cos(angle), math.sin(angle))]), ranks=3)
    assert math.hypot(result["probe_0_x"], result["probe_0_y"]) == approx((1 + nu) * (5 - 2 * nu) / 100, rel=1e-4)
    assert result["probe_0_von_mises"] == approx(math.sqrt(48 + (1 - 2 * nu)**2), rel=0.01)
    held = 2 * nu * 3 * math.pi if form == "axisymmetric" else 3
    assert [math.hypot(result[f"reaction_{k}_x"], result[f"reaction_{k}_y"]) for k in (1, 2)] == approx([held] * 2, rel=1e-4)


def test_a_cylinder_past_yield_follows_hills_solution():
    # Incompressible and perfectly plastic, with the yield stress k in shear, and plastic up to r = c.
    k, c, mu = 100 / math.sqrt(3), 1.5, 1e5
    name = model('mesh = { box = [24, 1], cell = "quad", lower = [1, 0], upper = [2, 0.1] }; order = 2',
                 'type = "plasticity"; young = 3e5; poisson = 0.49999; yield_stress = 100; axisymmetric = true',
                 f'"left"; pressure = {k * (2 * math.log(c) + 1 - c * c / 4)}', '["bottom", "top"]; value_y = 0', probes=[(2, 0), (1.25, 0), (1.6, 0)])
    result = report("run", name, ranks=3)
    assert result["probe_0_x"] == approx(k * c * c / (4 * mu), rel=1e-3)
    assert (result["probe_1_von_mises"], result["probe_2_plastic_strain"]) == approx((100, 0), rel=1e-3)

    collapsed = report("run", name, "--set", "boundary.0.pressure=100", code=2)
    assert 100 * collapsed["load_share"] == approx(2 * k * math.log(2), rel=2e-3) and "% of the load" in collapsed["message"]


@pytest.mark.parametrize("mesh, more", [(CUBE, ""), ('mesh = { box = [2, 2], cell = "quad" }', '; plane = "stress"')])
def test_a_bar_that_has_yielded_springs_back_elastically(mesh, more):
    name = model(mesh, 'type = "plasticity"; young = 1000; poisson = 0.3; yield_stress = 1; hardening = 50' + more,
                 SYMMETRY if not more else '["left", "bottom"]; slide = true', '"right"; pressure = "-1.5 * min(t, 2 - t)"',
                 probes=[(1, 1, 0)], more="[time]; step = 0.25; end = 2")
    result = report("run", name, ranks=2)
    assert [result[f"probe_0_{key}"] for key in ("x", "y", "plastic_strain", "von_mises")] == approx([0.01, -0.005, 0.01, 0], abs=1e-7)
    rows = np.genfromtxt("report_probes.csv", delimiter=",", names=True)
    assert rows["time"] == approx(np.arange(9) / 4) and rows["probe_0_x"][4] == approx(0.0115)
    assert rows["reaction_0_x"] == approx(-1.5 * np.minimum(rows["time"], 2 - rows["time"]), abs=1e-7)


@pytest.mark.parametrize("mesh, more", [(CUBE + "; order = 2", ""), ('mesh = { box = [2, 2] }', '; plane = "stress"')])
def test_rubber_under_a_following_pull_has_that_true_stress(mesh, more):
    # Incompressible and stretched by s, it has the stress mu (s^2 - 1 / s). A plate's pressure is for its first thickness.
    pull = 3.5 / math.sqrt(2) if more else 3.5
    name = model(mesh, 'type = "hyperelasticity"; young = 3; poisson = 0.499999' + more,
                 SYMMETRY if not more else '["left", "bottom"]; slide = true', f'"right"; pressure = {-pull}', probes=[(1, 1, 0)])
    result = report("run", name, ranks=3)
    assert [result[f"probe_0_{key}"] for key in ("x", "y", "stress_xx", "strain_xx")] == approx([1, 0.5**0.5 - 1, 3.5, 1.5], rel=1e-4)


def test_a_load_that_newton_cannot_reach_at_once_is_halved():
    name = model('mesh = { box = [40, 2], cell = "quad", upper = [20, 0.5] }; order = 2', 'type = "hyperelasticity"; young = 1e4; poisson = 0',
                 '"left"; value = 0', '"right"; force = [0, -2.6041667]', probes=[(20, 0.25)])
    result = report("run", name, ranks=2)  # P L^2 / E I = 10, as in Mattiasson's table of the elastica
    assert [result["probe_0_x"] / 20, result["probe_0_y"] / 20] == approx([-0.55500, -0.81061], rel=5e-3)


def test_an_orthotropic_plate_off_its_axes():
    c, s = math.cos(0.5), math.sin(0.5)
    compliance = c**4 / 140 + (1 / 5 - 2 * 0.3 / 140) * (c * s)**2 + s**4 / 10
    for mesh, material in [('mesh = { box = [2, 2] }', f'young = [140, 10]; poisson = 0.3; shear = 5; axes = [{c}, {s}]; plane = "stress"'),
                           (CUBE, f"young = [140, 12, 10]; poisson = [0.2, 0.3, 0.4]; shear = [4, 5, 3]; axes = [[{c}, {s}, 0], [0, 0, 2]]")]:
        name = model(mesh, 'type = "elasticity"; ' + material, '["left", "right"]; pressure = -1', probes=[(0.3, 0.3)])
        result = report("run", name, ranks=2)
        assert (result["probe_0_strain_xx"], result["probe_0_von_mises"]) == approx((compliance, 1))
    assert "no material" in refusal("run", name, "--set", "physics.poisson=[0.2, 0.3, 1.5]")


@pytest.mark.parametrize("name", ["r.vtu", "r.xdmf"])
def test_each_material_keeps_its_own_stress(name):
    text = model(shapes.two_layers(), 'type = "elasticity"; young = { steel = 210e3, rubber = 2100 }; poisson = 0', '"*"; value = ["0.001 * x", 0]',
                 probes=[(0.4, 0.499), (0.4, 0.501)])
    result = report("run", text, "--output", name, ranks=3)
    assert [result["probe_0_stress_xx"], result["probe_1_stress_xx"]] == approx([210, 2.1])
    mesh = meshio.read(name)
    expected = np.where(mesh.cell_data["region"][0].ravel() == 7, 210, 2.1)[:, None] * np.ones(3)
    assert mesh.point_data["stress"].reshape(-1, 9)[mesh.cells[0].data, 0] == approx(expected)


def test_only_the_rubber_gets_a_pressure():
    name = model("order = 2\n" + shapes.two_layers(), 'type = "elasticity"; young = { steel = 210, rubber = 2 }; poisson = { steel = 0.3, rubber = 0.4999 }',
                 '["left", "bottom"]; slide = true', '"right"; value_x = 0.01', probes=[(0.4, 0.499), (0.4, 0.501)])
    result = report("run", name, ranks=3)
    assert [result["probe_0_stress_xx"], result["probe_1_stress_xx"]] == approx([2.1 / 0.91, 0.02 / (1 - 0.4999**2)])
    assert "lock" in report("run", name, "--set", "order=1")["warnings"][0]


def test_a_point_force_and_supports_that_meet_balance():
    name = model(shapes.sector(20, 57), STEEL, '"bore"; value = 0', '"last"; slide = true', '"corner"; force = [3, -4]')
    result = report("run", name, ranks=3)
    assert [result["reaction_2_x"], result["reaction_2_y"]] == approx([3, -4])
    assert [result[f"reaction_0_{c}"] + result[f"reaction_1_{c}"] for c in "xy"] == approx([-3, 4])
    assert result["reaction_1_x"] / result["reaction_1_y"] == approx(-math.tan(math.radians(57)), rel=1e-3)


def test_a_search_for_modes_takes_a_tolerance_that_equals_the_linear_solvers_default():
    name = model("mesh = { box = [80, 80] }", "conductivity = 1", '"*"; value = 0', more="[modes]; count = 3")
    loose, usual, tight = (report("run", name, "--tol", tol)["iterations"] for tol in ("1e-7", "1e-8", "0.99e-8"))
    assert loose < usual == tight


def test_rubber_that_a_flag_leaves_without_a_pressure_warns():
    name = model(CUBE + "; order = 2", 'type = "elasticity"; young = 1; poisson = 0.49; body_force = [0, 0, 1]', '"left"; value = 0')
    assert "no pressure" in milpa("run", name, "--method", "cg").stderr
    assert "no pressure" not in milpa("run", name).stderr


def test_a_temperature_is_refused_from_a_series_whose_mesh_moves():
    def grid(height):
        return f"""<Grid><Topology TopologyType="Quadrilateral"><DataItem Dimensions="1 4">0 1 2 3</DataItem></Topology>
            <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 {height} 0 {height}</DataItem></Geometry>
            <Attribute Name="u"><DataItem Dimensions="4">2 2 2 2</DataItem></Attribute></Grid>"""

    def heated(heights):
        series = f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(map(grid, heights))}</Grid>'
        Path("heat.xdmf").write_text(f"<Xdmf><Domain>{series}</Domain></Xdmf>")
        return model("mesh = { box = [2, 2] }", 'type = "elasticity"; young = 1; poisson = 0; expansion = 1; temperature = "heat.xdmf"',
                     '"left"; value_x = 0', '"bottom"; value_y = 0', probes=[(1, 1)])

    assert report("run", heated([1, 1]), ranks=3)["probe_0_x"] == approx(2)
    assert "the mesh changes" in refusal("run", heated([1, 2]), ranks=3)
    assert refusal("run", heated([1, 1]), "--set", "physics.temperature_array=T").strip().endswith("Known: u")


@pytest.mark.parametrize("flag, file", [("--output", "heat.vtu"), ("--output", "heat.xdmf"), ("--checkpoint", "heat.h5")])
def test_the_temperature_of_an_earlier_run_strains_a_bar(flag, file):
    milpa("run", model('mesh = { box = [3, 2, 2], cell = "tet" }; order = 2', "conductivity = 1; source = 600", '["left", "right"]; value = 20'), flag, file)
    name = model(CUBE + "; order = 2", f'type = "elasticity"; young = 100; poisson = 0.3; expansion = 1e-3; temperature = "{file}"; reference_temperature = 20',
                 '"left"; value_x = 0', '"right"; value_x = 0')
    assert report("run", name, ranks=3)["reaction_0_x"] == approx(100 * 1e-3 * 50)  # E alpha times the mean rise


@pytest.mark.parametrize("law", ['"elasticity"', '"plasticity"; yield_stress = 250'])
def test_heat_neither_hides_a_missing_support_nor_moves_a_clamped_block(law):
    heated = f"type = {law}; young = 210e3; poisson = 0.25; expansion = 1e-5; temperature = 10"
    assert "too few constraints" in refusal("run", model(CUBE, heated, '"left"; value_x = 0', '"right"; force = [0, 0.01, 0]'), ranks=2)
    assert report("run", model(CUBE, heated, '"*"; value = 0'), ranks=2)["min_stress_xx"] == approx(-42)


def test_a_spinning_bar_has_its_centrifugal_stress():
    name = model('mesh = { box = [10, 1], cell = "quad", lower = [-0.5, -0.02], upper = [0.5, 0.02] }; order = 2',
                 'type = "hyperelasticity"; young = 210e9; poisson = 0; density = 8000', more='[time]; step = 0.02; end = 1; initial_velocity = ["-y", "x"]')
    result = report("run", name, ranks=2)
    assert (result["max_velocity"], result["max_von_mises"]) == approx((0.5, 1000), rel=0.02)
