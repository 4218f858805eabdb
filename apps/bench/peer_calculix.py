"""A static and a modal analysis of the bracket by the commands milpa and ccx, on one deck."""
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


def write_mesh(folder: Path, h: float) -> None:
    gmsh.initialize(["", "-v", "1", "-setnumber", "h", str(h)])
    gmsh.open(str(HERE / "bracket.geo"))
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)
    cells = gmsh.model.mesh.getElementsByType(11)[1].reshape(-1, 10)[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]
    gmsh.finalize()
    lines = ["*NODE, NSET=NALL", *(f"{tag}, {x:.12g}, {y:.12g}, {z:.12g}" for tag, (x, y, z) in zip(tags, points)),
             "*ELEMENT, TYPE=C3D10, ELSET=STEEL", *(f"{k}, " + ", ".join(map(str, nodes)) for k, nodes in enumerate(cells, 1)),
             "*NSET, NSET=BASE", *(f"{tag}," for tag in tags[abs(points[:, 2]) < 1e-9])]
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
