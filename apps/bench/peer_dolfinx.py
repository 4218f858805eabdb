"""peer_dolfinx.py MESH poisson|elasticity ORDER hypre,gamg: a bracket case in DOLFINx and PETSc, as one line of JSON.

The compilation of forms is left out of every time.
"""
import json
import logging
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import basix.ufl
import dolfinx.fem.petsc
import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

COMM = MPI.COMM_WORLD
SETTINGS: dict[str, dict[str, object]] = {
    "gamg": {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": 1000, "mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "jacobi"},
    "hypre": {"pc_type": "hypre", "pc_hypre_boomeramg_strong_threshold": 0.5, "pc_hypre_boomeramg_coarsen_type": "HMIS",
              "pc_hypre_boomeramg_interp_type": "ext+i", "pc_hypre_boomeramg_P_max": 4, "pc_hypre_boomeramg_agg_nl": 1},
}
figures: dict[str, float] = {}


@contextmanager
def phase(name: str) -> Iterator[None]:
    COMM.barrier()
    start = time.perf_counter()
    yield
    COMM.barrier()
    figures[name] = figures.get(name, 0) + time.perf_counter() - start


def partitioner(with_ghosts: bool) -> Any:
    return mesh.create_cell_partitioner(mesh.GhostMode.shared_facet if with_ghosts else mesh.GhostMode.none, 2)


def read_mesh(path: str, with_ghosts: bool = False) -> Any:
    cells, points = np.empty((0, 4), np.int64), np.empty((0, 3))
    with phase("read"):
        if COMM.rank == 0:
            gmsh.initialize()
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(path)
            tags, coordinates, _ = gmsh.model.mesh.getNodes()
            place = np.empty(int(tags.max()) + 1, np.int64)
            place[tags] = np.arange(len(tags))
            cells, points = place[gmsh.model.mesh.getElementsByType(4)[1]].reshape(-1, 4), coordinates.reshape(-1, 3)
            gmsh.finalize()
    with phase("partition"):
        return mesh.create_mesh(COMM, cells=cells, x=points, e=ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))),
                                partitioner=partitioner(with_ghosts))


def compiled(form: Any) -> Any:
    return fem.form(form, jit_options={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def rigid_motions(space: Any, a: Any) -> Any:
    modes = [a.createVecRight() for _ in range(6)]
    points = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
    for k, mode in enumerate(modes):
        mode.array.reshape(-1, 3)[:] = np.eye(3)[k] if k < 3 else np.cross(np.eye(3)[k - 3], points)
        for earlier in modes[:k]:
            mode.axpy(-mode.dot(earlier), earlier)
        mode.normalize()
    return PETSc.NullSpace().create(vectors=modes)


def held_space(domain: Any, is_vector: bool, order: int) -> tuple[Any, Any]:
    """A Lagrange space, and its condition on the base."""
    space = fem.functionspace(domain, ("Lagrange", order, (3,) if is_vector else ()))
    base = mesh.locate_entities_boundary(domain, 2, lambda x: np.abs(x[2]) < 1e-9)
    return space, fem.dirichletbc(np.zeros(3) if is_vector else PETSc.ScalarType(0), fem.locate_dofs_topological(space, 2, base), space)


def assemble(domain: Any, elastic: bool, order: int) -> tuple[Any, Any, Any]:
    with phase("assemble"):
        space, fixed = held_space(domain, elastic, order)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    if elastic:
        mu, lame = 1e5 / 2.6, 1e5 * 0.3 / (1.3 * 0.4)
        terms = 2 * mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + lame * ufl.div(u) * ufl.div(v), -v[2]
    else:
        terms = ufl.inner(ufl.grad(u), ufl.grad(v)), v
    form, load = (compiled(term * ufl.dx) for term in terms)
    with phase("assemble"):
        a = fem.petsc.assemble_matrix(form, bcs=[fixed])
        a.assemble()
        b = fem.petsc.assemble_vector(load)
        b.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
        fem.petsc.set_bc(b, [fixed])
    a.setOption(PETSc.Mat.Option.SPD, True)
    if elastic:
        a.setNearNullSpace(rigid_motions(space, a))
    return a, b, space


def main(path: str, physics: str, order: str, preconditioners: str) -> None:
    logging.disable(logging.INFO)
    # The space owns the communicators of the matrix, so it must stay alive.
    a, b, _space = assemble(read_mesh(path), physics == "elasticity", int(order))
    x, rest = a.createVecs()
    for name in preconditioners.split(","):
        solver = PETSc.KSP().create(COMM)
        solver.setOptionsPrefix(name)
        for key, value in {"ksp_type": "cg", "ksp_rtol": 1e-8, "ksp_norm_type": "unpreconditioned", **SETTINGS[name]}.items():
            PETSc.Options(name)[key] = value
        solver.setFromOptions()
        solver.setOperators(a)
        with phase(name):
            solver.solve(b, x)
        a.mult(x, rest)
        rest.axpy(-1, b)
        figures.update({f"{name}_iterations": solver.its, f"{name}_residual": rest.norm() / b.norm(), f"{name}_energy": b.dot(x)})
        figures[f"{name}_peak_mb"] = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1024
        solver.destroy()
    if COMM.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
