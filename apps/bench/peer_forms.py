"""The work of forms.cpp in DOLFINx, with the same quadrature degrees. Compiling the forms is not timed."""
import json
import logging
import time
from typing import Any, Callable

import basix.ufl
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from ufl import div, dot, grad, inner

COMM = MPI.COMM_WORLD
figures: dict[str, float] = {}


def compiled(form: Any) -> Any:
    return fem.form(form, jit_options={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def dx(degree: int) -> Any:
    return ufl.dx(metadata={"quadrature_degree": degree})


def cube(n: int, cell: Any = mesh.CellType.tetrahedron) -> Any:
    return mesh.create_unit_cube(COMM, n, n, n, cell, ghost_mode=mesh.GhostMode.none)


def displacement(x: Any) -> Any:
    return np.array([0.1 * x[1], 0.2 * x[2] + 0.05 * x[1], 0.1 * x[0]])


def best_time(work: Callable[[], None]) -> float:
    times: list[float] = []
    for _ in range(3):
        COMM.barrier()
        start = time.perf_counter()
        work()
        times.append(COMM.allreduce(time.perf_counter() - start, MPI.MAX))
    return min(times)


def matrix(name: str, form: Any, f: Any) -> None:
    kernel = compiled(form)
    a = fem.petsc.create_matrix(kernel)

    def work() -> None:
        a.zeroEntries()
        fem.petsc.assemble_matrix(a, kernel)
        a.assemble()

    figures[name] = best_time(work)
    figures[f"{name} value"] = (a * f.x.petsc_vec).dot(f.x.petsc_vec)


def load(name: str, form: Any, f: Any) -> None:
    kernel = compiled(form)
    b = fem.petsc.assemble_vector(kernel)

    def work() -> None:
        with b.localForm() as local:
            local.set(0)
        fem.petsc.assemble_vector(b, kernel)
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    figures[name] = best_time(work)
    figures[f"{name} value"] = b.dot(f.x.petsc_vec)


def nonlinear(name: str, form: Any, f: Any) -> None:
    load(f"{name} residual", form, f)
    matrix(f"{name} Jacobian", ufl.derivative(form, f), f)


def scalars(order: int, n: int) -> None:
    space = fem.functionspace(cube(n), ("Lagrange", order))
    u, v, f, x = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Function(space), ufl.SpatialCoordinate(space.mesh)
    f.interpolate(lambda x: 1 + x[0] + 2 * x[1] - x[2])
    matrix(f"varying coefficient P{order}", (1 + x[0] * x[1]) * dot(grad(u), grad(v)) * dx(2 * order), f)
    load(f"time-step load P{order}", f * v * dx(2 * order), f)
    nonlinear(f"nonlinear diffusion P{order}", (1 + f * f) * dot(grad(f), grad(v)) * dx(2 * order), f)


def solid(name: str, domain: Any, order: int, degree: int) -> None:
    space = fem.functionspace(domain, ("Lagrange", order, (3,)))
    f = fem.Function(space)
    f.interpolate(displacement)
    deformation = ufl.Identity(3) + grad(f)
    back = ufl.inv(deformation).T
    stress = deformation - back + 2 * ufl.ln(ufl.det(deformation)) * back
    nonlinear(f"neo-Hooke {name}", inner(stress, grad(ufl.TestFunction(space))) * dx(degree), f)


def flow() -> None:
    space = fem.functionspace(cube(12), basix.ufl.mixed_element([basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,)),
                                                                 basix.ufl.element("Lagrange", "tetrahedron", 1)]))
    w = fem.Function(space)
    w.sub(0).interpolate(displacement)
    w.x.scatter_forward()
    (u, p), (v, q) = ufl.split(w), ufl.TestFunctions(space)
    nonlinear("Navier-Stokes", (0.01 * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - div(u) * q) * dx(5), w)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    scalars(1, 48)
    scalars(2, 28)
    solid("P1", cube(32), 1, 1)
    solid("P2", cube(16), 2, 2)
    solid("Q1", cube(32, mesh.CellType.hexahedron), 1, 3)
    flow()
    if COMM.rank == 0:
        print(json.dumps(figures))
