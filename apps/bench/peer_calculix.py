"""Analyses of the bracket, and Hertz's contact, by the commands milpa and ccx on one deck."""
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import gmsh

HERE = Path(__file__).resolve().parent
Outcome = tuple[float, list[float]]  # seconds, and the answers


def write_mesh(folder: Path, geometry: str, h: float) -> None:
    """The set BASE has the nodes at z = 0, and X0, Y0 and LID those at x = 0, y = 0 and z = 1."""
    gmsh.initialize(["", "-v", "1", "-setnumber", "h", str(h)])
    gmsh.open(str(HERE / geometry))
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)
    cells = gmsh.model.mesh.getElementsByType(11)[1].reshape(-1, 10)[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]
    gmsh.finalize()
    lines = ["*NODE, NSET=NALL", *(f"{tag}, {x:.12g}, {y:.12g}, {z:.12g}" for tag, (x, y, z) in zip(tags, points)),
             "*ELEMENT, TYPE=C3D10, ELSET=STEEL", *(f"{k}, " + ", ".join(map(str, nodes)) for k, nodes in enumerate(cells, 1))]
    for name, axis, value in [("BASE", 2, 0), ("X0", 0, 0), ("Y0", 1, 0), ("LID", 2, 1)]:
        lines += [f"*NSET, NSET={name}", *(f"{tag}," for tag in tags[abs(points[:, axis] - value) < 1e-9])]
    skin = {tag for tag, (x, y, z) in zip(tags, points) if abs(x * x + y * y + (z - 1)**2 - 1) < 1e-7 and z < 0.02}
    faces = [f"{k}, S{side}" for k, nodes in enumerate(cells, 1) for side, corners in enumerate([(0, 1, 2), (0, 1, 3), (1, 2, 3), (0, 2, 3)], 1)
             if all(nodes[corner] in skin for corner in corners)]
    if geometry == "ball.geo":
        lines += ["*SURFACE, NAME=SKIN", *faces]
    (folder / "mesh.inp").write_text("\n".join(lines) + "\n")


def timed(command: list[object], folder: Path, threads: int) -> float:
    start = time.perf_counter()
    subprocess.run([str(word) for word in command], cwd=folder, check=True, stdout=subprocess.DEVNULL,
                   env={**os.environ, "OMP_NUM_THREADS": str(threads)})
    return time.perf_counter() - start


def by_milpa(program: Path, folder: Path, is_modal: bool) -> Outcome:
    (folder / "p.toml").write_text('mesh = "mesh.inp"\n[physics]\ntype = "elasticity"\nyoung = 210e9\npoisson = 0.3\ndensity = 7850\n'
                                   'body_force = [-78500, 0, 0]\n[[boundary]]\non = "BASE"\nvalue = 0\n' + "[modes]\ncount = 6\n" * is_modal)
    seconds = timed([HERE.parents[1] / "cmake/launch", 2, program, "run", "p.toml", "--report", "r.json", "--output", "r.xdmf"], folder, 1)
    report = json.loads((folder / "r.json").read_text())
    return seconds, report["frequencies"] if is_modal else [report["max_displacement"]]


def by_calculix(folder: Path, step: str) -> Outcome:
    is_modal = "FREQUENCY" in step
    rest = "6\n*NODE FILE\nU" if is_modal else "*DLOAD\nSTEEL, GRAV, 10., -1., 0., 0.\n*NODE PRINT, NSET=NALL\nU\n*EL FILE\nS"
    (folder / "job.inp").write_text("*INCLUDE, INPUT=mesh.inp\n*MATERIAL, NAME=M\n*ELASTIC\n210e9, 0.3\n*DENSITY\n7850.\n"
                                    f"*SOLID SECTION, ELSET=STEEL, MATERIAL=M\n*BOUNDARY\nBASE, 1, 3\n*STEP\n{step}\n{rest}\n*END STEP\n")
    seconds = timed([Path(sys.executable).parent / "ccx", "job"], folder, 2)
    rows = [[float(word) for word in line.split()] for line in (folder / "job.dat").read_text().splitlines() if re.match(r" +\d+ +-?\d", line)]
    return seconds, [row[3] for row in rows[:6]] if is_modal else [max(sum(x * x for x in row[1:])**0.5 for row in rows)]


SINKING = 0.0077  # of the ball's middle; Hertz's radius of contact is about its root


def hertz_by_milpa(program: Path, folder: Path) -> Outcome:
    """The answers are the force on an eighth of the ball, the peak pressure, and the unknowns."""
    held = "".join(f'[[boundary]]\non = "{name}"\n{what}\n' for name, what in [
        ("SKIN", 'obstacle = "z"'), ("X0", "value_x = 0"), ("Y0", "value_y = 0"), ("LID", f"value_z = {-SINKING}")])
    (folder / "p.toml").write_text('mesh = "mesh.inp"\n[physics]\ntype = "elasticity"\nyoung = 1000\npoisson = 0.3\n' + held)
    seconds = timed([HERE.parents[1] / "cmake/launch", 2, program, "run", "p.toml", "--report", "r.json", "--output", "r.xdmf"], folder, 1)
    report = json.loads((folder / "r.json").read_text())
    return seconds, [report["reaction_0_z"], report["max_contact_pressure"], report["unknowns"]]


def hertz_by_calculix(folder: Path, solver: str) -> Outcome:
    """The floor is one held cell. The penalty lets the ball sink into it by a 150th of its travel."""
    corners = [(x, y, z) for z in (-1, 0) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
    floor = "".join(f"{9_000_000 + k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(corners))
    (folder / "job.inp").write_text(
        f"*INCLUDE, INPUT=mesh.inp\n*NODE, NSET=FLOOR\n{floor}*ELEMENT, TYPE=C3D8, ELSET=STEEL\n9000000, "
        + ", ".join(str(9_000_000 + k) for k in range(8)) + "\n*SURFACE, NAME=GROUND\n9000000, S2\n"
        "*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.3\n*SOLID SECTION, ELSET=STEEL, MATERIAL=M\n"
        "*SURFACE INTERACTION, NAME=HARD\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR\n1.2e6\n"
        "*CONTACT PAIR, INTERACTION=HARD, TYPE=SURFACE TO SURFACE\nSKIN, GROUND\n*BOUNDARY\nFLOOR, 1, 3\nX0, 1, 1\nY0, 2, 2\n"
        f"*STEP\n*STATIC, SOLVER={solver}\n*BOUNDARY\nLID, 3, 3, {-SINKING}\n*NODE PRINT, NSET=FLOOR, TOTALS=ONLY\nRF\n*NODE FILE\nU\n*EL FILE\nS\n*END STEP\n")
    seconds = timed([Path(sys.executable).parent / "ccx", "job"], folder, 2)
    return seconds, [float((folder / "job.dat").read_text().split()[-1])]
