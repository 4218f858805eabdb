"""What the keywords of Abaqus, Nastran and Exodus mean, and what any mesh may hold. The answers are worked by hand."""
import math
from pathlib import Path

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from programs import SAMPLES, milpa, problem, public_files, refusal, report

# The unit square as 2 by 2 cells. Node 1 + i + 10 j is at (i / 2, j / 2).
NODES = "*Node\n" + "".join(f"{1 + i + 10 * j}, {i / 2}, {j / 2}\n" for j in range(3) for i in range(3))
CELLS = "*Element, type=CPS4, elset=all\n1, 1, 2, 12, 11\n2, 2, 3, 13, 12\n3, 11, 12, 22, 21\n4, 12, 13, 23, 22\n"
ENDS = "*Nset, nset=left\n1, 11, 21\n*Nset, nset=right, generate\n3, 23, 10\n"
CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
CUBE_NODES = "*Node\n" + "".join(f"{k + 1}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(CUBE))


def deck(text, name="m.inp"):
    Path(name).parent.mkdir(exist_ok=True)
    return problem(text, name)


def run(mesh, conditions, probes, physics="", top="", **options):
    tables = "".join(f'[[boundary]]\non = "{on}"\n{what}\n' for on, what in conditions.items())
    return report("run", problem(f'mesh = "{mesh}"\n{top}\n[physics]\n{physics}\n{tables}[output]\nprobes = {probes}\n'), "--tol", "1e-12", **options)


def values(facts):
    return pytest.approx([facts[key] for key in sorted(facts) if key.startswith("probe_") and "flux" not in key], abs=1e-9)


def points(mesh):
    milpa("convert", mesh, "points.vtu")
    return pytest.approx(np.array(sorted(meshio.read("points.vtu").points.round(9).tolist())))


@pytest.mark.parametrize("ranks", [1, 2, 5])
@pytest.mark.parametrize("top", ["", "order = 2", "refine = 1", "order = 2\nrefine = 1"])
def test_a_node_set_holds_inside_the_body_and_takes_loads_on_its_rim(top, ranks):
    mesh = deck(NODES + CELLS + ENDS + "*Nset, nset=middle\n2, 12, 22\n")
    facts = run(mesh, {"left": "value = 0", "middle": "value = 1", "right": "flux = 3"}, [[0.25, 0.3], [0.5, 0.3], [1, 0.3]], top=top, ranks=ranks)
    assert values(facts) == [0.5, 1, 2.5]


@pytest.mark.parametrize("copy", ["m.inp", "copy.msh", "copy.vtu", "copy.xdmf"])
def test_a_node_set_without_mid_side_nodes_leaves_them_free(copy):
    deck("*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,.5,0\n6,1,.5\n7,.5,1\n8,0,.5\n*Element,type=CPS8\n1,1,2,3,4,5,6,7,8\n*Nset,nset=held\n1,2,3,4,5,7\n")
    if copy != "m.inp":
        milpa("convert", "m.inp", copy)
    assert values(run(copy, {"held": "value = 0"}, [[0, 0.5], [0.5, 0.5]], "source = 8", ranks=2)) == [1, 1]  # 4 y (1 - y)


def test_a_node_set_survives_a_checkpoint():
    run(deck(NODES + CELLS + ENDS), {"left": "value = 0", "right": "value = 1"}, [[0.3, 0.3]], top="refine = 2")
    milpa("run", "problem.toml", "--precond", "none", "--checkpoint", "c.h5", "--stop-after", "1", code=3)
    assert report("resume", "c.h5", ranks=3)["probe_0"] == pytest.approx(0.3)


def test_a_bare_name_is_the_assemblys_set_and_a_dotted_one_the_instances():
    mesh = deck(f"*Part, name=P\n{NODES}{CELLS}{ENDS}*End Part\n*Assembly\n*Instance, name=One, part=P\n*End Instance\n"
                "*Nset, nset=left, instance=One\n2, 12, 22\n*End Assembly\n")
    assert values(run(mesh, {"left": "value = 0", "right": "value = 1"}, [[0.25, 0.5], [0.75, 0.5]])) == [0, 0.5]
    assert values(run(mesh, {"One.left": "value = 0", "right": "value = 1"}, [[0.25, 0.5], [0.75, 0.5]])) == [0.25, 0.75]


@pytest.mark.parametrize("copy", ["m.inp", "copy.msh", "copy.vtu", "copy.xdmf"])
@pytest.mark.parametrize("surface, sign", [("1, S2\n3, S2", -1), ("2, S4\n4, S4", 1)])
def test_a_pressure_pushes_into_the_element_that_its_surface_names(surface, sign, copy):
    deck(NODES + CELLS + ENDS + f"*Surface, name=cut\n{surface}\n")
    if copy != "m.inp":
        milpa("convert", "m.inp", copy)
    facts = run(copy, {"left": "value = [0, 0]", "cut": "pressure = 1"}, [[1, 0.5]], 'type = "elasticity"\nyoung = 1\npoisson = 0', "refine = 1", ranks=3)
    assert facts["probe_0_x"] == pytest.approx(sign / 2)


def test_generated_nodes_and_elements_lie_where_the_manual_says():
    ring = [[1 - r * math.sin(a), r * math.cos(a), 0] for r in (1, 4 / 3, 2) for a in (0, math.pi / 4, math.pi / 2)]
    assert points(SAMPLES / "generated.inp") == np.array(sorted(np.round(ring, 9).tolist()))
    facts = report("info", SAMPLES / "generated.inp")
    assert facts["cells"] == 4 and "'MASS'" in facts["warnings"][0]


@pytest.mark.parametrize("text", [
    ENDS + CELLS + NODES,
    NODES + CELLS.replace(", elset", ",\n** a comment\n elset") + ENDS.replace(", generate", ",\ngenerate"),
    NODES.replace("*Node", "*NODE,").replace("1, 0.0, 0.0", "1") + CELLS + ENDS.replace("3, 23, 10", "3, 2000000003, 10"),
    NODES + CELLS + ENDS + "*Element, type=SPRINGA, elset=all\n9, 1, 2\n*Amplitude, name=a, input=absent.txt\n",
    "*Node\n*Include, input=parts\\Nodes.INP\n" + CELLS + ENDS,
    "*Node, input=parts/nodes.inp\n*Include, input=parts/outer.inp\n",
], ids=["late nodes", "wrapped keywords", "loose numbers", "other things", "included data", "nested includes"])
def test_a_deck_may_be_written_in_many_ways(text):
    deck(NODES[6:], "parts/nodes.inp"), deck("*Include, input=inner.inp\n" + ENDS, "parts/outer.inp"), deck(CELLS, "parts/inner.inp")
    assert values(run(deck(text), {"left": "value = 0", "right": "value = 1"}, [[0.25, 0.5]])) == [0.25]


@pytest.mark.parametrize("text, word", [
    ("*Ncopy, change number=100, old set=left\n", "*ncopy"), ("*Include, input=m.inp\n", "deep"), ("*Include, input=absent.inp\n", "absent.inp"),
    ("*Element, type=CAX4\n9, 1, 2, 12, 11\n", "axisymmetric"), ("*Element, type=U7\n9, 1\n", "U7"), ("*Surface, name=s\n1, S5\n", "s5"),
    ("*Elgen\n4, 100000, 1, 1, 100000\n", "expand"), ("*Element, type=CPS4\n8, 1, 2, 12\n9, 2, 3, 13, 12\n", "4 nodes")])
def test_what_cannot_be_honoured_is_refused_by_name(text, word):
    assert word in refusal("info", deck(NODES + CELLS + text), ranks=2)


def test_axisymmetric_elements_give_a_cylinder():
    mesh = deck(NODES + CELLS.replace("CPS4", "CAX4") + ENDS)
    assert values(run(mesh, {"right": "value = 0"}, [[0, 0.5]], "source = 1", "order = 2")) == [0.25]  # q R^2 / 4 k
    facts = run(mesh, {"right": "pressure = 1"}, [[1, 0.5], [0.5, 0.5]], 'type = "elasticity"\nyoung = 1\npoisson = 0.25')
    assert facts["probe_0_x"] == pytest.approx(-0.75) == 2 * facts["probe_1_x"]  # (1 - nu) p r / E


def test_shells_beside_a_solid_are_named_in_a_warning():
    solid = CUBE_NODES + "*Element, type=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
    assert "'S4R'" in report("info", deck(solid + "*Element, type=S4R, elset=skin\n2, 5, 6, 7, 8\n"))["warnings"][0]
    assert report("info", deck(solid + "*Element, type=CPS4, elset=mark\n2, 5, 6, 7, 8\n"))["warnings"] == []


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cells", [["1,2,3,3,5,6,7,7", "1,3,4,1,5,7,8,5"], ["1,2,3,4,7,7,7,7", "1,5,6,2,7,7,7,7", "1,4,8,5,7,7,7,7"],
                                   ["1,2,4,4,5,5,5,5", "2,3,4,4,7,7,7,7", "2,4,5,5,7,7,7,7", "2,5,6,6,7,7,7,7", "4,5,7,7,8,8,8,8"]])
def test_collapsed_hexahedra_are_the_shapes_that_they_stand_for(cells, order):
    mesh = deck(CUBE_NODES + "*Element, type=C3D8, elset=all\n" + "".join(f"{k + 1},{cell}\n" for k, cell in enumerate(cells)) +
                "*Nset, nset=left\n1, 4, 5, 8\n*Nset, nset=right\n2, 3, 6, 7\n")
    assert report("info", mesh)["measure"] == pytest.approx(1)
    assert values(run(mesh, {"left": "value = 0", "right": "flux = 1"}, [[0.3, 0.4, 0.5]], top=f"order = {order}", ranks=2)) == [0.3]


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_bodies_that_touch_are_warned_of_and_can_be_merged(ranks):
    mesh = deck(f"*Part, name=P\n{NODES}{CELLS}{ENDS}*End Part\n*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n1, 0, 0\n*End Instance\n")
    assert report("info", mesh, ranks=ranks)["bodies"] == 2
    conditions = {"A.left": "value = 0", "B.right": "value = 1"}
    assert "merge" in run(mesh, conditions, [[0.5, 0.5]], ranks=ranks)["warnings"][0]
    facts = run(mesh, conditions, [[0.5, 0.5]], top="merge = true", ranks=ranks)
    assert values(facts) == [0.25] and facts["warnings"] == []


def test_a_probe_just_outside_takes_the_nearest_value_and_a_far_one_is_refused():
    mesh = deck(NODES + CELLS + ENDS)
    assert values(run(mesh, {"left": "value = 0", "right": "value = 1"}, [[0.3, 1.01], [1.01, 0.5]], ranks=3)) == [0.3, 1]
    assert "outside" in refusal("run", "problem.toml", "--set", "output.probes=[[0.3, 1.5]]", ranks=2)


def test_a_normal_inside_one_region_is_refused():
    mesh = deck(NODES + CELLS + ENDS + "*Element, type=T2D2, elset=cut\n9, 2, 12\n")
    name = problem(f'mesh = "{mesh}"\n[physics]\ntype = "elasticity"\nyoung = 1\npoisson = 0\n[[boundary]]\non = "left"\nvalue = [0, 0]\n'
                   '[[boundary]]\non = "cut"\npressure = 1\n')
    assert "side" in refusal("run", name, ranks=3)


def periodic_cube(diagonals, error=0.0):
    """A bar of 4 cubes, of two prisms each. The ends' triangles match unless the last cubes are cut another way."""
    grid = np.array([(i, y, z) for i in range(5) for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)]], float)
    grid[-4:, 1:] *= 1 + error
    cells = [[4 * i + c for c in half] + [4 * i + 4 + c for c in half] for i in range(4) for half in ([0, 1, 2], [0, 2, 3])]
    ends = [[0, 1, 2], [0, 2, 3]] + [[16 + c for c in half] for half in diagonals]
    if diagonals[0] != [0, 1, 2]:  # a last layer of tetrahedra turns the diagonal
        cells = cells[:6]
    tets = [[12, 13, 14, 17], [12, 14, 15, 19], [12, 16, 17, 19], [14, 17, 18, 19], [12, 14, 17, 19]] if len(cells) == 6 else []
    blocks = [("wedge", cells), ("triangle", ends)] + ([("tetra", tets)] if tets else [])
    meshio.write("bar.vtu", meshio.Mesh(grid, blocks, cell_data={"material": [[9] * len(cells), [1, 1, 2, 2]] + ([[9] * 5] if tets else [])}))
    return problem('mesh = "bar.vtu"\norder = 2\nperiodic = [[1, 2]]\n[physics]\nreaction = 1\nsource = 2\nexact = 2\n')


def test_periodic_faces_match_in_single_precision_but_not_with_other_triangles():
    assert report("run", periodic_cube([[0, 1, 2], [0, 2, 3]], 1e-7), ranks=2)["error_l2"] < 1e-6
    assert "periodic" in refusal("run", periodic_cube([[0, 1, 3], [1, 2, 3]]), ranks=2)


def test_a_small_mesh_is_cut_into_whole_pieces():
    facts = report("run", problem('mesh = { box = [16, 16] }\n[physics]\nreaction = 1\nsource = 1\n'), ranks=4)
    assert facts["partition"]["edge_cut"]<= 90  # two straight cuts cross 2 * 17 edges and 2 * 16 diagonals


def fixed(*fields, width=8):
    return f"{fields[0]:<8}" + "".join(f"{field:>{width}}" for field in fields[1:]) + "\n"


def test_nastran_systems_sets_and_pressures():
    # A cylindrical system about the z axis, inside one that is shifted by 1 in z.
    grids = "".join(fixed("GRID*", k + 1, "", f"{math.hypot(x, y):.12f}", f"{math.degrees(math.atan2(y, x)):.10f}", width=16) + fixed("*", f"{z - 1}.", width=16)
                    for k, (x, y, z) in enumerate(CUBE))
    deck(grids, "grids.bdf")
    mesh = deck("SOL 101\nCEND\nTITLE = a, b\nBEGIN BULK\n" + fixed("CHEXA", 1, 4, 1, 2, 3, 4, 5, 6, "+C1") + "$ a comment\n" + fixed("+C1", 7, 8) +
                "INCLUDE 'grids\n.bdf'\nGRDSET,,2\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD2R\t1\t\t0.\t0.\t10.-1\t0.\t0.\t2.\n\t1.\t0.\t1.\n"
                "SPC1,1,123,1,THRU,4\nPLOAD4,2,1,5.,,,,5,7\nCONM2,9,1\nPSOLID,4,1\nENDDATA\nGRID,1\n", "m.dat")
    assert points(mesh) == np.array(sorted(CUBE), float)
    facts = run(mesh, {"spc_1": "value = [0, 0, 0]", "pressure_2": "pressure = 1"}, [[0.5, 0.5, 1]], 'type = "elasticity"\nyoung = { 4 = 2 }\npoisson = 0', ranks=2)
    assert facts["probe_0_z"] == pytest.approx(-0.5) and "'conm2'" in facts["warnings"][0]


@pytest.mark.parametrize("text, word", [("GRID,9,5,0.,0.,0.", "system 5"), ("=,*1,=,*1.", "replication"), ("CTRIAX6,9,1,1,2,3,4,5,6", "axisymmetric"),
                                        ("CTRIA6,9,1,1,2,5,4", "mid-side"), ("BEGIN SUPER=1", "superelements"), ("GRID 9 0 0. 0. 0.", "columns")])
def test_nastran_refuses_what_it_cannot_honour(text, word):
    assert word in refusal("info", deck((SAMPLES / "plate.bdf").read_text().replace("ENDDATA", text), "m.bdf"))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_exodus_side_sets_and_node_sets_are_counted_apart(form):
    with netCDF4.Dataset("m.exo", "w", format=form) as file:
        def add(name, data, kind="i4"):
            axes = [file.createDimension(f"{name}_{k}", n).name for k, n in enumerate(np.shape(data))]
            file.createVariable(name, kind, axes)[:] = data
        for name, data in {"connect1": [range(1, 9)], "eb_prop1": [10], "ss_prop1": [1], "elem_ss1": [1], "side_ss1": [2], "ns_prop1": [1], "node_ns1": [1, 4, 5, 8]}.items():
            add(name, np.array(data))
        file["connect1"].elem_type = "HEX8"
        add("eb_names", np.array([list("steel\0\0")], "S1"), "S1")
        add("coord", np.transpose(CUBE), "f8")
    assert values(run("m.exo", {"nodeset_1": "value = 0", "1": "flux = 1"}, [[1, 0.5, 0.5]], "conductivity = { steel = 4 }", ranks=2)) == [0.25]
    Path("cut.exo").write_bytes(Path("m.exo").read_bytes()[:-16])
    assert "cut off" in refusal("info", "cut.exo", ranks=2)


def write_two_squares(form):
    """With two blocks, and a second node set that is declared but never written."""
    with netCDF4.Dataset("m.exo", "w", format=form) as file:
        arrays = {"coord": [[0.0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1]], "eb_prop1": [1, 2], "connect1": [[1, 2, 5, 4]],
                  "connect2": [[2, 3, 6, 5]], "node_ns1": [1, 4], "ns_prop1": [1, -1]}
        for name, data in arrays.items():
            axes = [file.createDimension(f"{name}_{k}", n).name for k, n in enumerate(np.shape(data))]
            file.createVariable(name, "f8" if name == "coord" else "i4", axes)[:] = data
        file["connect1"].elem_type = file["connect2"].elem_type = "QUAD4"


def test_an_unwritten_exodus_set_is_told_from_the_end_of_a_cut_file():
    write_two_squares("NETCDF3_CLASSIC")
    assert report("info", "m.exo", ranks=3)["cells"] == 2
    Path("cut.exo").write_bytes(Path("m.exo").read_bytes()[:-2])
    assert "cut off" in refusal("info", "cut.exo", ranks=3)


@pytest.mark.parametrize("array", ["connect2", "node_ns1"])
def test_a_damaged_array_does_not_pass_for_an_absent_one(array):
    write_two_squares("NETCDF4")
    assert report("info", "m.exo")["cells"] == 2
    with h5py.File("m.exo") as file:
        header = h5py.h5o.get_info(file[array].id).addr
    damaged = bytearray(Path("m.exo").read_bytes())
    damaged[header + 20] ^= 0xFF
    Path("m.exo").write_bytes(damaged)
    assert f"corrupt at '{array}'" in refusal("info", "m.exo", ranks=3)


@pytest.mark.parametrize("row", public_files("decks"))
def test_a_calculix_deck_gives_its_solid_cells(row):
    facts = report("info", row["path"])
    assert facts["cells"] == int(row["solid_cells"])
    assert any("shells or beams" in warning for warning in facts["warnings"]) == (row["shells_or_beams"] == "1")


@pytest.mark.parametrize("row", public_files("exodus"))
def test_an_exodus_file_has_its_facts(row):
    facts = report("info", row["path"])
    milpa("convert", row["path"], "m.msh")
    text = Path("m.msh").read_text()
    kinds = [line.split() for line in text.partition("$MilpaGroups")[2].splitlines()[2:-1]]
    members = [line.split() for line in text[text.index("$Elements"):text.index("$EndElements")].splitlines()[2:]]
    facet_types = {2: ("1",), 3: ("2", "3")}[facts["dimension"]]
    sided = {number for _, number, kind in kinds if kind == "sided"}
    sides = sum(kind in facet_types and number in sided for _, kind, _, number, *_ in members)
    faces = 2 if row["file"] == "libmesh_cylinder.exo" else 0  # a side set on a shell's faces is a group of cells
    assert (facts["cells"], len(sided) + faces, sides + faces * facts["cells"]) == tuple(int(row[key]) for key in ("cells", "side_sets", "sides"))
    assert sum(dimension == "0" and kind == "node_set" for dimension, _, kind in kinds) == int(row["node_sets"])
