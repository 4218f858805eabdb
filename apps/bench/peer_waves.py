"""The work of waves.cpp in DOLFINx: peer_waves.py helmholtz CELLS SOLVER, or euler CELLS. Compiling the forms is not timed."""
import json
import logging
import sys
import time
from typing import Any

import basix.ufl
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from peer_forms import compiled, cube, dx
from petsc4py import PETSc
from ufl import avg, dot, grad, inner, jump

COMM = MPI.COMM_WORLD
GMRES = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_pc_side": "right", "ksp_rtol": 1e-8, "ksp_max_it": 2000}
# Each with the damping that its preconditioner's matrix gets.
SOLVERS: dict[str, tuple[float, dict[str, Any]]] = {
    "MUMPS": (0, {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}),
    "ILU": (0, {**GMRES, "pc_type": "bjacobi"}),
    "shifted-ILU": (0.5, {**GMRES, "pc_type": "bjacobi"}),
    "shifted-GAMG": (0.5, {**GMRES, "pc_type": "gamg", "mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "sor", "pc_gamg_agg_nsmooths": 0})}


def helmholtz(n: int, solver: str) -> dict[str, float]:
    domain, k, (damping, options) = cube(n), 20, SOLVERS[solver]
    COMM.barrier()
    start = time.perf_counter()
    space = fem.functionspace(domain, ("Lagrange", 2))
    seconds = time.perf_counter() - start
    u, v, r = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain) - ufl.as_vector([0.3, 0.4, 0.55])
    forms = [compiled((inner(grad(u), grad(v)) - k**2 * (1 + 1j * shift) * inner(u, v)) * ufl.dx - 1j * k * inner(u, v) * ufl.ds)
             for shift in sorted({0, damping})]
    source = compiled(inner(1000 * ufl.exp(-50 * dot(r, r)), v) * dx(4))

    COMM.barrier()
    start = time.perf_counter()
    matrices = [fem.petsc.assemble_matrix(form) for form in forms]
    for matrix in matrices:
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    b = fem.petsc.assemble_vector(source)
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    for name, value in options.items():
        PETSc.Options()[name] = value
    ksp, x = PETSc.KSP().create(COMM), b.duplicate()
    ksp.setOperators(matrices[0], matrices[-1])
    ksp.setFromOptions()
    ksp.solve(b, x)
    seconds = COMM.allreduce(seconds + time.perf_counter() - start, MPI.MAX)
    return {"whole": seconds if ksp.getConvergedReason() > 0 else 1e9, "iterations": ksp.getIterationNumber(),
            "unknowns": 2 * b.getSize(), "energy": x.dot(b).real}


def euler(n: int) -> dict[str, float]:
    domain = mesh.create_unit_square(COMM, n, n, mesh.CellType.quadrilateral, ghost_mode=mesh.GhostMode.shared_facet)
    space = fem.functionspace(domain, basix.ufl.element("DG", "quadrilateral", 3, shape=(4,)))
    state, v, normal = fem.Function(space), ufl.TestFunction(space), ufl.FacetNormal(domain)
    state.interpolate(lambda x: np.array([1 + x[0] * x[1], 0 * x[0], 0 * x[0], 2 + x[0]**2 - x[1]]))
    m = ufl.as_vector([state[1], state[2]])
    velocity, p = m / state[0], 0.4 * (state[3] - dot(m, m) / (2 * state[0]))
    flux = ufl.outer(state, velocity) + p * ufl.as_matrix([[0, 0], [1, 0], [0, 1], [velocity[0], velocity[1]]])
    speed = abs(dot(velocity, normal)) + ufl.sqrt(1.4 * p / state[0])
    rule = {"quadrature_degree": 7}
    residual = compiled(-inner(flux, grad(v)) * dx(7) + p * (normal[0] * v[1] + normal[1] * v[2]) * ufl.ds(metadata=rule) +
                        dot(avg(flux) * normal("+") + ufl.max_value(speed("+"), speed("-")) / 2 * jump(state), jump(v)) * ufl.dS(metadata=rule))

    # All cells are alike, so one small inverse serves for the whole mass matrix.
    points, weights = basix.make_quadrature(basix.CellType.quadrilateral, 7)
    basis = space.sub(0).element.basix_element.tabulate(0, points)[0, :, :, 0]
    inverse = np.linalg.inv(basis.T @ (weights[:, None] * basis)) * n**2
    assert (space.dofmap.list.ravel() == np.arange(space.dofmap.list.size)).all()
    values, r, step, steps = state.x.array, fem.Function(space), 0.02 / n, 20

    def advance() -> None:
        first = values.copy()
        for share in (1, 1 / 4, 2 / 3):
            r.x.array[:] = 0
            fem.assemble_vector(r.x.array, residual)
            r.x.scatter_reverse(dolfinx.la.InsertMode.add)
            values[:] = (1 - share) * first + share * (values - step * (inverse @ r.x.array.reshape(-1, 16, 4)).ravel())
            state.x.scatter_forward()

    advance()
    COMM.barrier()
    start = time.perf_counter()
    for _ in range(steps):
        advance()
    seconds = COMM.allreduce(time.perf_counter() - start, MPI.MAX)
    return {"step": seconds / steps, "unknowns": 4 * space.dofmap.index_map.size_global,
            "energy": np.sqrt(COMM.allreduce(fem.assemble_scalar(compiled(dot(m, m) * dx(7)))))}


if __name__ == "__main__":
    logging.disable(logging.INFO)
    figures = euler(int(sys.argv[2])) if sys.argv[1] == "euler" else helmholtz(int(sys.argv[2]), sys.argv[3])
    if COMM.rank == 0:
        print(json.dumps(figures))
