"""A reader accounts for all that a file says. Each mesh is the unit square, and unless noted the solution is u = x."""
import math
import re
import xml.etree.ElementTree as xml
from pathlib import Path

import meshio
import netCDF4
import pytest
from programs import SAMPLES, milpa, model, problem, refusal, report

NODES = "*Node\n" + "".join(f"{1 + i + 3 * j}, {i / 2}, {j / 2}\n" for j in range(3) for i in range(3))
QUADS = [(1, 2, 5, 4), (2, 3, 6, 5), (4, 5, 8, 7), (5, 6, 9, 8)]
CELLS = "".join(f"{k + 1}, {', '.join(map(str, quad))}\n" for k, quad in enumerate(QUADS))
BULK = "BEGIN BULK\n" + "".join(f"GRID,{1 + i + 3 * j},,{i / 2},{j / 2},0.\n" for j in range(3) for i in range(3)) + \
    "".join(f"CQUAD4,{k + 1},1,{','.join(map(str, quad))}\n" for k, quad in enumerate(QUADS))


def conducts_along_x(mesh, left, right, ranks=1):
    facts = report("run", model(f'mesh = "{mesh}"', "conductivity = 1", f'"{left}"; value = 0', f'"{right}"; value = 1',
                                probes=[(0.25, 0), (0.25, 1)]), ranks=ranks)
    assert [facts["probe_0"], facts["probe_1"], facts["reaction_1"]] == pytest.approx([0.25, 0.25, 1])
    return facts["warnings"]


@pytest.mark.parametrize("sets", ["*NSET, NS=L, GEN\n1, 7, 3\n*NSE, N=R,\nGENER\n3, 9, 3\n",
                                  "*ELS, E=A, G\n1, 3, 2\n*SURF, NA=L, TY=ELEM\nA, S4\n*SURFA, NAM=R, TYP=NOD\n3\n6\n9\n*MAT, NAME=M\n*SOLID SEC\n"])
def test_abaqus_takes_any_unique_start_of_a_name(sets):
    assert conducts_along_x(problem(NODES + "*ELEM, T=CPS4\n" + CELLS + sets, "m.inp"), "L", "R") == []


def test_abaqus_refuses_a_start_that_several_names_have():
    assert "*nodalthickness or *node" in refusal("info", problem("*NOD\n", "m.inp"))
    assert "input or instance or internal" in refusal("info", problem("*NSET, NSET=A, IN\n", "m.inp"))
    assert "*ncopy changes the mesh" in refusal("info", problem("*NCOP\n", "m.inp"))


def test_abaqus_nodes_follow_a_short_system_and_their_last_definition():
    cell = "*Element, type=CPS4\n1, 1, 2, 3, 4\n"
    assert report("info", problem("*NODE, SYS=C\n1, 1, 0\n2, 2, 0\n3, 2, 30\n4, 1, 30\n" + cell, "m.inp"))["measure"] == pytest.approx(0.75)
    facts = report("info", problem("*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*SYST\n2, 0, 0\n*NODE\n2, 1, 0\n3, 1, 1\n" + cell, "m.inp"))
    assert facts["measure"] == pytest.approx(3) and "2 nodes are defined again" in facts["warnings"][0]


@pytest.mark.parametrize("left, right", [("S6", "S4"), ("E4", "E2")])
def test_a_membrane_has_the_sides_of_a_shell(left, right):
    surfaces = f"*Surface, name=L\n1, {left}\n3, {left}\n*Surface, name=R\n2, {right}\n4, {right}\n"
    conducts_along_x(problem(NODES + "*Element, type=M3D4\n" + CELLS + surfaces, "m.inp"), "L", "R")


@pytest.mark.parametrize("name, text, named", [
    ("m.inp", NODES + "*Element, type=CPS4, offset=9\n" + CELLS + "*Tie, name=t\n*Elastic\n*Frobnicate\n", ["*element, offset", "*tie", "*frobnicate"]),
    ("m.bdf", BULK + "MPC,1,1,1,1.\nMAT1,1\nPSHELL,1\nSET3,1,PROP,1\nGRDI,12\n", ["set3, prop", "grdi", "mpc"]),
    ("m.msh", (SAMPLES / "plate_2.msh").read_text() + "$NodeData\n$EndNodeData\n$Cracks\n$EndCracks\n", ["$cracks"]),
    ("m.mesh", (SAMPLES / "plate.mesh").read_text().replace("End", "Ridges 0\nCracks 0\nEnd"), ["cracks"]),
    ("m.xdmf", (SAMPLES / "plate.xdmf").read_text().replace("</Grid>", '<Information/><Set Name="s"/></Grid>', 1), ["Set"])], ids=lambda x: str(x)[:6])
def test_what_a_reader_does_not_know_is_named(name, text, named):
    for ranks in (1, 3):
        assert report("info", problem(text, name), ranks=ranks)["warnings"][-1].endswith(": " + ", ".join(f"'{word}'" for word in named))


LEFT, RIGHT, MORE = "SPC1    1       1       1       4" + 39 * " " + "+A\n", "SPC1,2,1,3,6,9\n", "+A      7\n"


@pytest.mark.parametrize("cards", [LEFT + RIGHT + MORE, MORE + RIGHT + LEFT, RIGHT + MORE + LEFT, "+B,7\nSPC1,1,1,1,,,,,,+A\n" + RIGHT + "+A,4,,,,,,,,+B\n",
                                   "# a comment\n" + LEFT + "// another\n" + MORE + "\t" + RIGHT, RIGHT + 12 * " " + LEFT + MORE])
def test_nastran_joins_each_line_to_its_own_card(cards):
    assert conducts_along_x(problem(BULK + cards, "m.fem"), "spc_1", "spc_2") == []


def test_nastran_refuses_a_continuation_that_no_card_asks_for():
    assert "line 16: no card asks for the continuation '+Z'" in refusal("info", problem(BULK + LEFT + "+Z      7\n", "m.bdf")).replace(", line", " line")


def test_a_set3_may_spell_out_its_kind():
    mesh = problem(BULK + "SET3,5,ELEMENT,1,2\nSPC1,1,1,1,4,7\n" + RIGHT, "m.bdf")
    facts = report("run", model(f'mesh = "{mesh}"', 'conductivity = { set_5 = 5, "*" = 1 }', '"spc_1"; value = 0', '"spc_2"; value = 1'))
    assert facts["reaction_1"] == pytest.approx(3)


@pytest.mark.parametrize("axes, cells, sides", [("xyz", [(4, 1, 2), (2, 3, 4)], (3, 3)), ("xyz", [(1, 2, 4), (2, 3, 4)], (5, 3)),
                                                ("xyz", [(1, 2, 4), (4, 2, 3)], (3, 2)), ("xy", [(1, 2, 4), (3, 4, 2)], (3, 3))])
def test_the_sides_of_an_exodus_triangle_depend_on_its_coordinates(axes, cells, sides):
    with netCDF4.Dataset("m.exo", "w", format="NETCDF3_64BIT_OFFSET") as f:
        for name, size in dict(num_dim=len(axes), num_nodes=4, two=2, three=3, one=1).items():
            f.createDimension(name, size)
        for axis, values in zip(axes, ([0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0])):
            f.createVariable("coord" + axis, "f8", ("num_nodes",))[:] = values
        block = f.createVariable("connect1", "i4", ("two", "three"))
        block[:], block.elem_type = cells, "TRI3"
        f.createVariable("ss_prop1", "i4", ("two",))[:] = [10, 20]
        for k, side in enumerate(sides, 1):
            f.createVariable(f"elem_ss{k}", "i4", ("one",))[:] = k
            f.createVariable(f"side_ss{k}", "i4", ("one",))[:] = side
    assert conducts_along_x("m.exo", 10, 20) == []


@pytest.mark.parametrize("name, closing", [("plate.xdmf", "</DataItem>"), ("plate.vtu", "</DataArray>")])
def test_a_comment_may_stand_among_the_numbers_of_xml(name, closing):
    commented = re.sub(rf"(\s\S+\s*{closing})", r" <!-- last --> \1", (SAMPLES / name).read_text().replace('">', '">\n'))
    assert commented.count("<!--") >= 2
    assert report("info", problem(commented, name))["measure"] == report("info", SAMPLES / name)["measure"]


def test_all_parts_of_a_collections_last_time_give_the_temperature():
    for name, (low, high, values) in {"a": (0, 0.25, [0, 100, 100, 0]), "b": (0.25, 1, [100, 0, 0, 100]), "old": (0, 1, [7] * 4)}.items():
        meshio.write(name + ".vtu", meshio.Mesh([(low, 0, 0), (high, 0, 0), (high, 1, 0), (low, 1, 0)], [("quad", [[0, 1, 2, 3]])], {"u": list(map(float, values))}))
    Path("heat.pvd").write_text('<VTKFile type="Collection"><Collection><DataSet timestep="2" part="0" file="a.vtu"/><DataSet timestep="1" file="old.vtu"/>'
                                '<DataSet timestep="2.0" part="1" file="b.vtu"/></Collection></VTKFile>')
    bar = model('mesh = { box = [4, 2], cell = "quad" }; order = 2', 'type = "elasticity"; young = 1000; poisson = 0; expansion = 1e-3; temperature = "heat.pvd"',
                '"left"; value_x = 0', '"right"; value_x = 0', '"bottom"; value_y = 0')
    assert report("run", bar, ranks=2)["reaction_0_x"] == pytest.approx(50)


@pytest.mark.parametrize("output, index, entries", [("u.xdmf", "u.xdmf", "Domain/Grid/Grid/Time"), ("u.vtu", "u.pvd", "Collection/DataSet")])
def test_a_long_series_is_not_written_again_for_each_step(output, index, entries):
    name = model("mesh = { box = [2] }", "source = 1", more="[time]; end = 1; step = 0.002")
    milpa("run", name, "--output", output, "--checkpoint", "c.h5", "--stop-after", 470, code=3)
    text = Path(index).read_text()
    assert len(xml.parse(index).findall(entries)) == 471
    start = text.index("<?r ") + 4  # as a kill in the next write would leave it
    Path(index).write_text(text[:start] + '<Grid Name="ste' + text[start + 15:])
    assert len(xml.parse(index).findall(entries)) == 471
    milpa("resume", "c.h5", ranks=2)
    times = [float(node.get("Value", node.get("timestep"))) for node in xml.parse(index).findall(entries)]
    assert times == pytest.approx([k / 500 for k in range(501)])


def test_thousands_of_boundaries_and_probes_each_get_their_answer():
    n, width = 600, 1201
    nodes = "".join(f"{j * width + i + 1}, {i}, {j}\n" for j in (0, 1) for i in range(width))
    cells = "".join(f"{i}, {i}, {i + 1}, {width + i + 1}, {width + i}\n" for i in range(1, width))
    sets = "".join(f"*Nset, nset=L{i}\n{2 * i + 1}, {width + 2 * i + 1}\n" for i in range(n + 1))
    problem(f"*Node\n{nodes}*Element, type=DC2D4\n{cells}{sets}", "m.inp")
    facts = report("run", model('mesh = "m.inp"', "conductivity = 1", *(f'"L{i}"; value = {i % 2}' for i in range(n + 1)),
                                probes=[(i / 5, 0.5) for i in range(5000)]))
    assert [facts[f"reaction_{i}"] for i in range(1, n)] == pytest.approx([(-1) ** (i + 1) for i in range(1, n)])
    assert [facts[f"probe_{i}"] for i in range(5000)] == pytest.approx([abs(math.remainder(i / 10, 2)) for i in range(5000)], abs=1e-7)


@pytest.mark.parametrize("flags", ["--reproducible", "--conv rhs", "--precond schur", "--precond amg", "--method gmres", "--method minres", "--precond ilu", "--scaling sym_diag",
                                   "--partition linear", "--reorder none"])
def test_a_solvers_flag_does_not_change_the_discretization(flags):
    name = model('mesh = { box = [4, 4], cell = "quad" }; order = 2', 'type = "elasticity"; young = 1e3; poisson = 0.4999',
                 '"bottom"; value = [0, 0]', '"top"; traction = [1, -1]', probes=[(0.5, 1)])
    assert report("run", name, *flags.split(), ranks=2)["probe_0_y"] == pytest.approx(report("run", name)["probe_0_y"], rel=1e-4)


def test_messages_name_the_value_that_is_at_fault():
    square = 'mesh = { box = [4, 4], cell = "quad" }'
    assert "conductivity: this is 0 everywhere" in refusal("run", model(square, "conductivity = 0; source = 1", '"left"; value = 0'))
    assert "conductivity: this is 0 in 50%" in refusal("run", model(square, 'conductivity = "x < 0.5 ? 1 : 0"; source = 1', '"left"; value = 0'))
    for physics, held, load in [("conductivity = 1", "0", "flux"), ('type = "elasticity"; young = 1; poisson = 0', "[0, 0]", "pressure")]:
        for on, warnings in [("left", 1), ("top", 0)]:
            facts = report("run", model(square, physics + "; axisymmetric = true", f'"right"; value = {held}', f'"{on}"; {load} = 1'), ranks=3)
            assert [load in warning and "axis" in warning for warning in facts["warnings"]] == [True] * warnings
