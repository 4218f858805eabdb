"""peer_applications.py heat|heat_in_time|rubber MESH SOLVER: the work of applications.cpp in DOLFINx and PETSc, as one line of JSON.

Its time steps are Alexander's, with as many implicit stages as Milpa's and the same matrix. It has the same tolerance, and first
guesses on a straight line. The compilation of forms is left out.
"""
import json
import logging
import math
import sys
from typing import Any

import ufl
from dolfinx import fem
from peer_dolfinx import COMM, SETTINGS, compiled, figures, held_space, phase, read_mesh, rigid_motions
from petsc4py import PETSc

SOLVERS: dict[str, dict[str, object]] = {
    **SETTINGS,
    "gamg-gmres": {**SETTINGS["gamg"], "ksp_type": "gmres", "ksp_gmres_restart": 100},
    "icc": {"pc_type": "bjacobi", "sub_pc_type": "icc"},
    "mumps": {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
}


def fill(a: Any, form: Any, fixed: Any) -> None:
    a.zeroEntries()
    fem.petsc.assemble_matrix(a, form, bcs=[fixed])
    a.assemble()


def load_vector(form: Any, fixed: Any) -> Any:
    b = fem.petsc.assemble_vector(form)
    b.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(b, [fixed])
    return b


def heat(domain: Any, varies_in_time: bool) -> Any:
    with phase("work"):
        space, fixed = held_space(domain, False, 1)
    part = 1 - 1 / math.sqrt(2)
    u, v, x, t = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain), fem.Constant(domain, 0.0)
    mass = u * v / (part * 0.01) * ufl.dx
    forms = [compiled(form) for form in (mass, mass + (1 + t * x[0] + x[2]**2) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, v * ufl.dx)]
    with phase("work"):
        m, a, load = fem.petsc.create_matrix(forms[0]), fem.petsc.create_matrix(forms[1]), load_vector(forms[2], fixed)
        fill(m, forms[0], fixed)
        a.setOption(PETSc.Mat.Option.SPD, True)
        solver = PETSc.KSP().create(COMM)
        solver.setFromOptions()
        solver.setOperators(a)
        solver.setInitialGuessNonzero(solver.getType() != "preonly")
        figures["iterations"] = 0

        def stage(time: float, base: Any, last: Any, guess: Any) -> Any:
            if varies_in_time or t.value == 0:
                t.value = time if varies_in_time else 1
                fill(a, forms[1], fixed)
            change = guess - last
            solver.solve(load + m * base - a * last, change)
            solver.getPC().setReusePreconditioner(solver.getType() != "preonly")
            figures["iterations"] += solver.its
            return last + change

        now, step = 0 * load, 0 * load
        for k in range(100):
            first = stage((k + part) * 0.01, now, now, now + part * step)
            step = stage((k + 1) * 0.01, now + (1 - part) / part * (first - now), first, now + (first - now) / part) - now
            now += step
    return now


def rubber(domain: Any) -> Any:
    with phase("work"):
        space, fixed = held_space(domain, True, 2)
    u, v = fem.Function(space), ufl.TestFunction(space)
    f = ufl.Identity(3) + ufl.grad(u)
    stress = 1e5 / 2.6 * (f - ufl.inv(f).T) + 1e5 * 0.3 / (1.3 * 0.4) * ufl.ln(ufl.det(f)) * ufl.inv(f).T
    work = (ufl.inner(stress, ufl.grad(v)) + 1000 * v[0]) * ufl.dx(metadata={"quadrature_degree": 2})
    residual_form, jacobian_form = compiled(work), compiled(ufl.derivative(work, u))

    def residual(_snes: Any, x: Any, r: Any) -> None:
        x.copy(u.x.petsc_vec)
        u.x.scatter_forward()
        load_vector(residual_form, fixed).copy(r)
        fem.petsc.set_bc(r, [fixed], x, -1.0)  # an inexact solve moves the held unknowns too

    with phase("work"):
        a = fem.petsc.create_matrix(jacobian_form)
        a.setOption(PETSc.Mat.Option.SPD, True)
        a.setNearNullSpace(rigid_motions(space, a))
        for key, value in {"snes_rtol": 1e-8, "snes_stol": 0, "snes_linesearch_type": "basic", "snes_ksp_ew": True, "pc_gamg_reuse_interpolation": True}.items():
            PETSc.Options()[key] = value
        newton = PETSc.SNES().create(COMM)
        newton.setFunction(residual, u.x.petsc_vec.copy())
        newton.setJacobian(lambda _snes, _x, matrix, _same: fill(matrix, jacobian_form, fixed), a)
        newton.setFromOptions()
        solution = u.x.petsc_vec.copy()
        newton.solve(None, solution)
    figures["converged"] = int(newton.getConvergedReason() > 0)
    figures["iterations"] = newton.getLinearSolveIterations()
    return solution


def main(work: str, path: str, solver: str) -> None:
    logging.disable(logging.INFO)
    common: dict[str, object] = {} if solver == "mumps" else {"ksp_type": "cg", "ksp_rtol": 1e-8, "ksp_norm_type": "unpreconditioned"}
    for key, value in (common | SOLVERS[solver]).items():
        PETSc.Options()[key] = value
    domain = read_mesh(path)
    figures["answer"] = (rubber(domain) if work == "rubber" else heat(domain, work == "heat_in_time")).norm()
    figures["mesh"] = figures["read"] + figures["partition"]
    if COMM.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
