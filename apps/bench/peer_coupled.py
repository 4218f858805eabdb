"""peer_coupled.py stokes|oseen|biot N TOL SPLIT...: the systems of coupled.cpp under PETSc's field splits, as one line of JSON.

A split is named VELOCITY/PRESSURE, from the two tables below. The times are those of the setup and the solve. The blocks and the
auxiliary matrices are assembled outside them. A split that does not converge is left out. TOL is against the residual of the boundary
values alone, since their own rows would swamp the norm of the load.
"""
import json
import logging
import sys
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from peer_dolfinx import COMM, SETTINGS, compiled, figures, phase, rigid_motions
from petsc4py import PETSc

Options = dict[str, object]
BOOMER: Options = {key: value for key, value in SETTINGS["hypre"].items() if key != "pc_hypre_boomeramg_agg_nl"}
VELOCITY: dict[str, Options] = {
    **SETTINGS,
    "boomer": BOOMER,
    "boomer-ilu": {**BOOMER, "pc_hypre_boomeramg_smooth_type": "ILU", "pc_hypre_boomeramg_smooth_num_levels": 25},
    "gamg-ilu": {"pc_type": "gamg", "pc_gamg_agg_nsmooths": 0, "mg_levels_ksp_type": "gmres", "mg_levels_pc_type": "bjacobi"},
    "ilu": {"pc_type": "asm", "sub_pc_type": "ilu", "sub_pc_factor_mat_ordering_type": "rcm"},
    "ilu1": {"pc_type": "asm", "sub_pc_type": "ilu", "sub_pc_factor_levels": 1, "sub_pc_factor_mat_ordering_type": "rcm"},
    "mumps": {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
}
# "mass" is the pressure's mass matrix over the viscosity, and for the soil the fixed-stress matrix. "lsc" is the least-squares
# commutator, and "selfp" takes the velocity's diagonal.
PRESSURE: dict[str, tuple[str, Options]] = {
    "mass": ("user", {"pc_type": "bjacobi", "sub_pc_type": "ilu"}),
    "mass-amg": ("user", BOOMER),
    "selfp": ("selfp", BOOMER),
    "lsc": ("self", {"pc_type": "lsc", "pc_lsc_scale_diag": True, "lsc_ksp_type": "preonly", **{f"lsc_{key}": value for key, value in BOOMER.items()}}),
}


def held(space: Any, where: Any, value: Any = None) -> Any:
    function = fem.Function(space)
    if value:
        function.interpolate(value)
    return fem.dirichletbc(function, fem.locate_dofs_topological(space, 2, mesh.locate_entities_boundary(space.mesh, 2, where)))


def lid(x: Any) -> Any:
    return np.stack([16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1]) * np.isclose(x[2], 1), 0 * x[0], 0 * x[0]])


def by_components(a: Any) -> Any:
    """In a flow the velocity's components do not act on each other, and the peer is spared those zeros."""
    starts, columns, values = a.getValuesCSR()
    is_kept = np.repeat(np.arange(len(starts) - 1), np.diff(starts)) % 3 == columns % 3
    return PETSc.Mat().createAIJ(a.getSizes(), a.getBlockSizes(), csr=(starts // 3, columns[is_kept], values[is_kept]), comm=COMM)


def system(work: str, n: int) -> tuple[Any, ...]:
    """The nested matrix, the load, the matrix that stands for the Schur complement, the velocity's condition, and the spaces, which own their communicators."""
    domain = mesh.create_unit_cube(COMM, n, n, n)
    vectors, scalars = fem.functionspace(domain, ("Lagrange", 2, (3,))), fem.functionspace(domain, ("Lagrange", 1))
    u, v, p, q = ufl.TrialFunction(vectors), ufl.TestFunction(vectors), ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
    x, zero = ufl.SpatialCoordinate(domain), fem.Constant(domain, 0.0)
    if work == "biot":
        first = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + 1.5 * ufl.div(u) * ufl.div(v)
        last = -4e-4 * (p * q + ufl.inner(ufl.grad(p), ufl.grad(q)))
        complement, load = last - p * q / 3.5, ufl.conditional(x[2] > 1 - 1e-9, -v[2], 0) * ufl.ds
        fixed = [held(vectors, lambda y: np.isclose(y[2], 0)), held(scalars, lambda y: np.isclose(y[2], 1))]
    else:
        viscosity, s, t = 1 / 500 if work == "oseen" else 1, 2 * x[0] - 1, 2 * x[2] - 1
        first, last = viscosity * ufl.inner(ufl.grad(u), ufl.grad(v)), zero * p * q
        if work == "oseen":
            first += ufl.dot(ufl.grad(u) * (4 * x[1] * (1 - x[1]) * ufl.as_vector([t * (1 - s * s), 0, s * (t * t - 1)])), v)
        complement, load = -p * q / viscosity, zero * v[0] * ufl.dx
        fixed = [held(vectors, lambda y: np.ones_like(y[0], bool), lid)]

    forms = compiled([[first * ufl.dx, -p * ufl.div(v) * ufl.dx], [-ufl.div(u) * q * ufl.dx, last * ufl.dx]])
    a, stand_in = fem.petsc.assemble_matrix(forms, bcs=fixed, kind="nest"), fem.petsc.assemble_matrix(compiled(complement * ufl.dx), bcs=fixed)
    a.assemble()
    stand_in.assemble()
    b = fem.petsc.assemble_vector(compiled([load, zero * q * ufl.dx]), kind="nest")
    fem.petsc.apply_lifting(b, forms, bcs=[fixed[:1], fixed[1:]])
    for part, conditions in zip(b.getNestSubVecs(), (fixed[:1], fixed[1:])):
        part.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
        fem.petsc.set_bc(part, conditions, alpha=0.0)

    blocks = [[a.getNestSubMatrix(i, j) for j in (0, 1)] for i in (0, 1)]
    if work != "biot":
        blocks[0][0] = by_components(blocks[0][0])
    blocks[0][0].setOption(PETSc.Mat.Option.SPD, work != "oseen")
    if work == "biot":
        blocks[0][0].setNearNullSpace(rigid_motions(vectors, blocks[0][0]))
    return PETSc.Mat().createNest(blocks, comm=COMM), b, stand_in, fixed[0], [vectors, scalars]


def solve(split: str, tol: str, a: Any, b: Any, stand_in: Any, fixed: Any, spaces: Any) -> None:
    velocity, pressure = split.split("/")
    kind, for_pressure = PRESSURE[pressure]
    options: Options = {"ksp_type": "fgmres", "ksp_gmres_restart": 200, "ksp_rtol": tol, "ksp_max_it": 600, "pc_type": "fieldsplit",
                        "pc_fieldsplit_type": "schur", "pc_fieldsplit_schur_fact_type": "upper", "pc_fieldsplit_schur_precondition": kind}
    for field, settings in (("u", VELOCITY[velocity]), ("p", for_pressure)):
        options[f"fieldsplit_{field}_ksp_type"] = "preonly"
        options |= {f"fieldsplit_{field}_{key}": value for key, value in settings.items()}
    prefix = split.replace("/", "_").replace("-", "_")
    for key, value in options.items():
        PETSc.Options(prefix)[key] = value
    solver = PETSc.KSP().create(COMM)
    solver.setOptionsPrefix(prefix)
    solver.setOperators(a)
    solver.setFromOptions()
    solver.getPC().setFieldSplitIS(*zip("up", a.getNestISs()[0]))
    if kind == "user":
        solver.getPC().setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, stand_in)

    x = b.duplicate()
    with phase(split):
        solver.solve(b, x)
    u = fem.Function(spaces[0])
    x.getNestSubVecs()[0].copy(u.x.petsc_vec)
    u.x.scatter_forward()
    fixed.set(u.x.array)
    figures[f"{split} iterations"] = solver.its
    figures[f"{split} answer"] = COMM.allreduce(fem.assemble_scalar(compiled(ufl.dot(u, u) * ufl.dx)))**0.5
    if solver.getConvergedReason() <= 0:
        del figures[split]
    solver.destroy()


def main(work: str, n: str, tol: str, *splits: str) -> None:
    logging.disable(logging.INFO)
    parts = system(work, int(n))
    figures["unknowns"] = parts[1].getSize()
    for split in splits:
        solve(split, tol, *parts)
    if COMM.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
