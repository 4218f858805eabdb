"""peer_matrix.py FOLDER BLOCK_SIZE SOLVER...: PETSc's times on the folder's system, as one line of JSON.

A solver that does not reach a true relative residual of 1e-8 is left out.
"""
import json
import sys
import time

import scipy.io
import scipy.sparse
from petsc4py import PETSc

HMIS = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
SOLVERS = {"BoomerAMG": "-pc_type hypre", "HMIS": HMIS, "HMIS-agg": HMIS + " -pc_hypre_boomeramg_agg_nl 1", "GAMG": "-pc_type gamg",
           "MUMPS-LU": "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps",
           "MUMPS-LDLT": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"}


def main(folder: str, block_size: str, *names: str) -> None:
    whole = scipy.sparse.load_npz(f"{folder}/a.npz").tocsr()
    symmetric = abs(whole - whole.T).max() <= 1e-13 * abs(whole).max()
    b = PETSc.Vec().createMPI(whole.shape[0], bsize=int(block_size))
    mine = slice(*b.getOwnershipRange())
    b.array[:] = scipy.io.mmread(f"{folder}/b.mtx")[mine, 0]
    rows = whole[mine]
    a = PETSc.Mat().createAIJ([b.getSizes()] * 2, bsize=int(block_size), csr=(rows.indptr, rows.indices, rows.data))
    if symmetric:
        a.setOption(PETSc.Mat.Option.SPD, True)
    figures: dict[str, float] = {}
    for name in names:
        if name == "MUMPS-LDLT" and not symmetric:
            continue
        options, solver, x = PETSc.Options(), PETSc.KSP().create(), b.duplicate()
        options.clear()
        if "preonly" not in SOLVERS[name]:
            options.insertString(f"-ksp_type {'cg' if symmetric else 'gmres'} -ksp_norm_type unpreconditioned -ksp_rtol 1e-8 -ksp_max_it 200")
        options.insertString(SOLVERS[name])
        solver.setOperators(a)
        solver.setFromOptions()
        PETSc.COMM_WORLD.barrier()
        start = time.perf_counter()
        solver.solve(b, x)
        seconds = time.perf_counter() - start
        if (b - a * x).norm() <= 1.1e-8 * b.norm():
            figures.update({name: seconds, f"{name} iterations": solver.getIterationNumber()})
        solver.destroy()
    PETSc.Sys.Print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
