"""One mesh of each shape and order, written by Gmsh, meshio and VTK in each format, must give one solution."""
import itertools
import subprocess
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from programs import SAMPLES, milpa, problem, refusal, report
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

# A sector of a ring, so that cells of order 2 are curved. Its first side is group 1, and its body group 2.
RING = """Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 3;
s[] = Extrude{{0, 0, 1}, {0, 0, 0}, 1}{Curve{1}; Layers{2}; %s};
"""
FLAT = "Physical Curve(1) = {1}; Physical Surface(2) = {s[1]};"
SOLID = "v[] = Extrude{0, 0, 1}{Surface{s[1]}; Layers{2}; %s}; Physical Surface(1) = {s[1]}; Physical Volume(2) = {v[1]};"
GEOMETRIES = {
    "line": "Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Physical Point(1) = {1}; Physical Curve(2) = {1};",
    "triangle": RING % "" + FLAT,
    "quadrilateral": RING % "Recombine;" + FLAT,
    "tetrahedron": RING % "" + SOLID % "",
    "prism": RING % "" + SOLID % "Recombine;",
    "hexahedron": RING % "Recombine;" + SOLID % "Recombine;",
    "pyramid": RING % "Recombine;" + "v[] = Extrude{0, 0, 1}{Surface{s[1]};}; Mesh.MeshSizeMin = 1;"
                                     "Physical Surface(1) = {s[1]}; Physical Volume(2) = {v[1]};",
}
KINDS = [(shape, order, complete) for shape in GEOMETRIES for order, complete in [(1, True), (2, True), (2, False)]
         if complete or shape not in ("line", "triangle", "tetrahedron")]


def gmsh(shape, order, complete, *saves):
    Path("m.geo").write_text(f"{GEOMETRIES[shape]}\nMesh.ElementOrder = {order}; Mesh.SecondOrderIncomplete = {int(not complete)};\n"
                             "Mesh.BdfFieldFormat = 2; Mesh.SaveElementTagType = 2; Mesh 3;\n" + "".join(saves).replace(";", ";\n"))
    subprocess.run(["gmsh", "-v", "1", "m.geo", "-"], check=True, timeout=100)


def solution(mesh, on="*", ranks=1):
    """The integral of u squared, for a source that no symmetry hides a wrong node from."""
    name = problem(f'mesh = "{mesh}"\n[physics]\nsource = "1 + x * y + 2 * z"\nreaction = 1\nexact = 0\n[[boundary]]\non = "{on}"\nvalue = "x"\n')
    facts = report("run", name, "--tol", "1e-13", ranks=ranks)
    return pytest.approx((facts["unknowns"], facts["error_l2"]), rel=1e-7)


def vtk_grid(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def volume_by_its_map(cell):
    def at(xi):
        x = [0.0] * 3
        cell.EvaluateLocation(reference(0), xi, x, [0.0] * cell.GetNumberOfPoints())
        return np.array(x)
    gauss = 0.5 + np.array(list(itertools.product([-1, 1], repeat=3))) / np.sqrt(12)
    return np.mean([np.linalg.det([(at(xi + step) - at(xi - step)) / 0.2 for step in 0.1 * np.eye(3)]) for xi in gauss])


def vtk_volumes(path):
    grid, sizes = vtk_grid(path), vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    volumes = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    # The filter of VTK 9.1 gives 0 even for its own triquadratic hexahedron.
    return np.array([volume_by_its_map(grid.GetCell(k)) if grid.GetCellType(k) == 29 else volume for k, volume in enumerate(volumes)])


def vtk_write(grid, path, writer_class=vtkXMLUnstructuredGridWriter, *settings):
    writer = writer_class()
    writer.SetInputData(grid)
    writer.SetFileName(path)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write() == 1


@pytest.mark.parametrize("shape, order, complete", KINDS)
def test_each_format_gives_the_same_solution(shape, order, complete):
    # What Gmsh and meshio can write rightly. Abaqus and Nastran lack most complete cells of order 2.
    plain = order == 1 or not complete or shape in ("line", "triangle", "tetrahedron")
    by_gmsh = {"g.inp": shape != "pyramid" and (plain or shape != "prism"), "g.bdf": plain and (shape, order) not in [("line", 2), ("pyramid", 2)],
               "g.vtk": (shape, order) != ("pyramid", 2), "g.mesh": order == 1 and shape not in ("line", "pyramid", "prism")}
    gmsh(shape, order, complete, 'Save "m.msh";', *(f'Save "{name}";' for name, can in by_gmsh.items() if can),
         'Mesh.MshFileVersion = 2.2; Mesh.SaveParametric = 1; Mesh.SaveTopology = 1; Save "text.msh"; Mesh.Binary = 1; Save "binary.msh";')
    whole, grouped = solution("m.msh").expected, solution("m.msh", "1").expected
    for name in ("text.msh", "binary.msh", "g.vtk", "g.mesh", "g.bdf"):
        if by_gmsh.get(name, True):
            has_group = (shape, name) != ("line", "g.bdf")  # Nastran has no elements of one node
            assert solution(name, "1" if has_group else "*") == (grouped if has_group else whole), name
    if by_gmsh["g.inp"]:
        assert solution("g.inp") == whole
    for name in ("own.msh", "own.xdmf") + (("own.vtu",) if (shape, order, complete) != ("pyramid", 2, True) else ()):
        milpa("convert", "m.msh", name)
        assert solution(name, "1") == grouped, name

    if order == 2 and shape in ("pyramid", "prism"):
        return  # meshio cannot hold these cells, or tangles them
    mesh = meshio.read("m.msh")
    groups = mesh.cell_data["gmsh:physical"]
    for name, array in [("io.vtu", "material"), ("io.vtk", "material"), ("io.xdmf", "name_to_read"), ("io.med", "cell_tags")]:
        if name == "io.med" and not plain:
            continue
        joined = {}
        for block, numbers in zip(mesh.cells, groups):
            joined.setdefault(block.type, []).append((block.data, numbers))
        meshio.write(name, meshio.Mesh(mesh.points, [(kind, np.vstack([c for c, _ in parts])) for kind, parts in joined.items()],
                                       cell_data={array: [np.concatenate([n for _, n in parts]) for parts in joined.values()]}))
        assert solution(name, "1") == grouped, name
    cells = meshio.Mesh(mesh.points, [block for block, numbers in zip(mesh.cells, groups) if numbers[0] == 2])
    for name, can in {"io.exo": True, "io.bdf": plain, "io.inp": plain and shape != "pyramid"}.items():
        if can and (name == "io.exo" or (shape, order) != ("line", 2)):
            meshio.write(name, cells)
            assert solution(name) == whole, name


@pytest.mark.parametrize("shape, order, complete", [kind for kind in KINDS if kind[0] in ("tetrahedron", "prism", "hexahedron", "pyramid")])
def test_vtk_finds_each_written_cell_positive(shape, order, complete):
    gmsh(shape, order, complete, 'Save "m.msh"; Mesh.ScalingFactor = -1; Save "mirrored.msh";')
    for mesh, refine in [("m.msh", 0), ("mirrored.msh", 0 if shape == "pyramid" else 1)]:
        milpa("run", problem(f'mesh = "{mesh}"\nrefine = {refine}\n[physics]\nreaction = 1\nsource = 1\n'), "--output", "u.vtu", ranks=1 + 2 * refine)
        volumes = vtk_volumes("u.vtu")
        assert volumes.min() > 0 and volumes.sum() == pytest.approx(1.5, rel=0.05 if order == 1 or shape == "pyramid" else 0.011)
    if (shape, order, complete) != ("pyramid", 2, True):
        milpa("convert", "mirrored.msh", "copy.vtu")
        assert vtk_volumes("copy.vtu").min() == 0 and vtk_volumes("copy.vtu").sum() == pytest.approx(1.5, rel=0.05)  # facets have none


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("vtk_type, sizes, measure", [(68, [2, 3, 4], 1), (69, [3, 6, 10], 1 / 2), (70, [4, 9, 16], 1), (71, [4, 10, 20], 1 / 6),
                                                      (72, [8, 27, 64], 1), (73, [6, 18, 40], 1 / 2)])
def test_a_lagrange_cell_has_its_nodes_where_vtk_puts_them(vtk_type, sizes, measure, order):
    n = sizes[order - 1]
    grid, points = vtkUnstructuredGrid(), vtkPoints()
    points.SetDataTypeToDouble()
    points.SetNumberOfPoints(n)
    grid.SetPoints(points)
    grid.InsertNextCell(vtk_type, n, list(range(n)))
    cell = grid.GetCell(0)
    x = np.array(cell.GetParametricCoords()[:3 * n]).reshape(n, 3)
    points.SetData(numpy_to_vtk(x, deep=True))
    vtk_write(grid, "cell.vtu")
    assert report("info", "cell.vtu")["measure"] == pytest.approx(measure)
    milpa("convert", "cell.vtu", "cell.msh")
    # On a straight cell, any two nodes that were swapped would move this integral.
    name = problem('mesh = "cell.msh"\norder = 1\n[physics]\nreaction = 1\nsource = "x + 2 * y + 4 * z"\nconductivity = 0\nexact = "x + 2 * y + 4 * z"\n')
    assert report("run", name, "--tol", "1e-14")["error_l2"] < 1e-12


@pytest.mark.parametrize("mode", ["SetDataModeToAppended", "SetDataModeToBinary", "EncodeAppendedDataOff"])
@pytest.mark.parametrize("compressor", ["LZ4", "LZMA", "ZLib", "None"])
def test_vtu_is_read_under_each_compressor(compressor, mode):
    milpa("run", problem("mesh = { box = [40, 40] }\n[physics]\nreaction = 1\nsource = 1\n"), "--output", "u.vtu")  # several blocks
    vtk_write(vtk_grid("u.vtu"), "m.vtu", vtkXMLUnstructuredGridWriter, f"SetCompressorTypeTo{compressor}", mode)
    assert solution("m.vtu") == solution("u.vtu").expected


def test_pieces_are_joined_where_they_meet():
    gmsh("triangle", 1, True, 'Save "m.msh";')
    mesh = meshio.read("m.msh")
    cells = mesh.cells_dict["triangle"]
    for k, part in enumerate([cells[:5], cells[4:]]):  # with one ghost
        used, local = np.unique(part, return_inverse=True)
        meshio.write(f"p{k}.vtu", meshio.Mesh(mesh.points[used], [("triangle", local.reshape(-1, 3))], cell_data={"zone": [np.full(len(part), 7)]}), binary=False)
    Path("m.pvtu").write_text('<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="p0.vtu"/><Piece Source="p1.vtu"/></PUnstructuredGrid></VTKFile>')
    first, second = (Path(f"p{k}.vtu").read_text() for k in (0, 1))
    Path("two.vtu").write_text(first[:first.index("</UnstructuredGrid>")] + second[second.index("<Piece"):])
    for name in ("m.pvtu", "two.vtu"):
        assert solution(name, ranks=3) == solution("m.msh").expected
        assert "'zone'" in report("info", name)["warnings"][0]
        assert "number 7" in milpa("info", name, "--group-array", "zone").stdout
    assert "'zone'" in refusal("info", "two.vtu", "--group-array", "zones", ranks=2)
    Path("p1.vtu").unlink()
    assert "p1.vtu" in refusal("info", "m.pvtu", ranks=2)


@pytest.mark.parametrize("mode", ["SetFileTypeToASCII", "SetFileTypeToBinary"])
def test_legacy_vtk_keeps_its_groups_behind_strings_and_ids(mode):
    grid = vtk_grid(SAMPLES / "plate.vtu")
    n = grid.GetNumberOfCells()
    grid.GetCellData().Initialize()
    words = vtkStringArray()
    words.SetName("note")
    for k in range(n):
        words.InsertNextValue("a word " * 20 * k)
    ids, zones = numpy_to_vtk(np.arange(n), deep=True, array_type=12), numpy_to_vtk(np.arange(n) % 2 + 5.0, deep=True)
    ids.SetName("id")
    zones.SetName("my zones")
    grid.GetFieldData().AddArray(words)
    grid.GetCellData().SetGlobalIds(ids)
    grid.GetCellData().AddArray(words)
    grid.GetCellData().AddArray(zones)
    vtk_write(grid, "m.vtk", vtkUnstructuredGridWriter, mode)
    said = milpa("info", "m.vtk", "--group-array", "my zones").stdout
    assert "dimension 2, number 5" in said and "dimension 2, number 6" in said


def test_dolfinx_tags_are_groups():
    with h5py.File("d.h5", "w") as file:
        file["x"], file["cells"] = [[0.0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]]
        file["edges"], file["values"], file["others"] = [[0, 3], [1, 2]], [[3], [4]], [[4], [3]]
    tags = """<Grid Name="{0}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="2 2" Format="HDF">d.h5:/edges</DataItem></Topology>
        <Attribute Name="{0}" Center="Cell"><DataItem Dimensions="2 1" Format="HDF">d.h5:/{0}</DataItem></Attribute></Grid>"""
    Path("d.xdmf").write_text(f"""<Xdmf><Domain><Grid Name="mesh">
        <Topology TopologyType="Quadrilateral"><DataItem Dimensions="1 4" Format="HDF">d.h5:/cells</DataItem></Topology>
        <Geometry GeometryType="XY"><DataItem Dimensions="4 2" Format="HDF">d.h5:/x</DataItem></Geometry></Grid>
        {tags.format("values")}{tags.format("others")}</Domain></Xdmf>""")
    name = problem('mesh = "d.xdmf"\n[physics]\n[[boundary]]\non = 3\nvalue = 0\n[[boundary]]\non = 4\nvalue = 1\n[output]\nprobes = [[0.25, 0.5]]\n')
    facts = report("run", name, ranks=3)
    assert facts["probe_0"] == pytest.approx(0.25) and "'others'" in facts["warnings"][0]
    assert report("run", name, "--set", "group_array=others")["probe_0"] == pytest.approx(0.75)


@pytest.mark.parametrize("user_block", [512, 8192])
def test_hdf5_data_may_follow_a_user_block_and_must_be_plain_numbers(user_block):
    Path("d.xdmf").write_text("""<Xdmf><Domain><Grid>
        <Topology TopologyType="Triangle"><DataItem Dimensions="1 3" Format="HDF">d.h5:/cells</DataItem></Topology>
        <Geometry GeometryType="XY"><DataItem Dimensions="3 2" Format="HDF">d.h5:/x</DataItem></Geometry></Grid></Domain></Xdmf>""")
    with h5py.File("d.h5", "w", userblock_size=user_block) as file:
        file["x"], file["cells"] = [[0.0, 0], [3, 0], [0, 2]], [[0, 1, 2]]
    name = problem('mesh = "d.xdmf"\n[physics]\n[[boundary]]\non = "*"\nvalue = "x + y"\n[output]\nprobes = [[1, 1]]\n')
    assert report("run", name, ranks=3)["probe_0"] == pytest.approx(2)
    with h5py.File("d.h5", "a") as file:
        del file["x"]
        file.create_dataset("x", (3,), dtype=np.dtype((np.float64, 2)))
    assert "holds no numbers" in refusal("run", name, ranks=3)


def test_med_families_give_named_groups_and_node_sets():
    mesh = meshio.Mesh([[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[1, 2]])],
                       point_data={"point_tags": np.array([1, 0, 0, 1])}, cell_data={"cell_tags": [np.array([-1, -2]), np.array([-3])]})
    mesh.point_tags, mesh.cell_tags = {1: ["fixed"]}, {-1: ["body", "lower"], -2: ["body"], -3: ["wall"]}
    mesh.write("m.med")
    name = problem('mesh = "m.med"\n[physics]\nconductivity = { body = 2 }\n[[boundary]]\non = "fixed"\nvalue = 0\n'
                   '[[boundary]]\non = "wall"\nflux = 1\n[output]\nprobes = [[1, 0.5]]\n')
    assert report("run", name, ranks=2)["probe_0"] == pytest.approx(0.5)
    Path("cut.med").write_bytes(Path("m.med").read_bytes()[:3000])
    assert "cut off" in refusal("info", "cut.med", ranks=2)


@pytest.mark.parametrize("name, word", [("part.step", "gmsh -3"), ("m.unv", "gmsh"), ("m.xml", "meshio"), ("m.cdb", ".inp"), ("m.k", ".bdf")])
def test_a_known_format_that_is_not_read_is_refused_with_a_way_out(name, word):
    Path(name).write_text("some text\n")
    assert word in refusal("info", name)


def test_a_colon_in_a_name_does_not_break_xdmf():
    milpa("run", SAMPLES / "plate.toml", "--set", "order=1", "--output", "run_12:30.xdmf")
    assert sorted(meshio.read("run_12:30.xdmf").point_data) == ["flux", "u"]
    milpa("convert", SAMPLES / "plate_2.msh", "a:b.xdmf")
    assert report("info", "a:b.xdmf")["measure"] == report("info", "run_12:30.xdmf")["measure"] == pytest.approx(3)


@pytest.mark.parametrize("layout, line", [("(10F8.2)", "     100     250    -325"), ("(5E16.8)", "  0.10000000E 01  0.25000000E 01 -0.32500000E 01"),
                                          ("(1P,3F8.1)", "     100     250   -32.5"), ("(3D10.2)", "   100D+00  .25D 01 -325D+00")])
def test_harwell_boeing_fields_mean_what_they_do_in_fortran(layout, line):
    Path("a.rua").write_text(f"diagonal\n 3 1 1 1 0\nRUA 3 3 3 0\n(16I5) (16I5) {layout}\n    1    2    3    4\n    1    2    3\n{line}\n")
    milpa("convert", "a.rua", "a.mtx")
    assert np.loadtxt("a.mtx", comments="%")[1:, 2] == pytest.approx([1, 2.5, -3.25])


@pytest.mark.parametrize("name", ["copy.msh", "copy.vtu"])
def test_groups_numbered_zero_or_less_survive_a_conversion(name):
    meshio.write("m.vtu", meshio.Mesh([[0., 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [("triangle", [[0, 1, 2], [0, 2, 3]])], cell_data={"material": [[0, -3]]}))
    milpa("convert", "m.vtu", name)
    assert sorted(group["name"] for group in report("info", name)["groups"]) == ["-3", "0"]
