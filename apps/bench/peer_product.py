"""peer_product.py FOLDER BLOCK_SIZE: PETSc's product with the rows that bench_product has left, as one line of JSON."""
import json
import statistics
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse
from mpi4py import MPI
from petsc4py import PETSc

COMM = MPI.COMM_WORLD
REPEATS = 20


def batch(a: Any, x: Any, y: Any) -> float:
    COMM.barrier()
    start = time.perf_counter()
    for _ in range(REPEATS):
        a.mult(x, y)
    return float(COMM.allreduce(time.perf_counter() - start, MPI.MAX)) / REPEATS


def main(folder: str, size: int) -> None:
    starts, columns = (np.fromfile(f"{folder}/{name}_{COMM.rank}", np.int64) for name in ("starts", "columns"))
    values = np.fromfile(f"{folder}/values_{COMM.rank}").reshape(-1, size, size)
    shape = (size * (len(starts) - 1), COMM.allreduce(size * (len(starts) - 1)))
    rows = scipy.sparse.bsr_matrix((values, columns, starts), shape).tocsr().sorted_indices()
    aij = PETSc.Mat().createAIJ([shape] * 2, bsize=size, csr=(rows.indptr, rows.indices, rows.data))
    x, y = aij.createVecs()
    x.array[:] = np.cos(np.arange(shape[0]))
    figures: dict[str, float] = {}
    for kind in ("aij", "baij", "sell"):
        a = aij.convert("mpi" + kind, PETSc.Mat())
        figures[kind] = statistics.median(batch(a, x, y) for _ in range(7))
        figures[f"{kind} length"] = y.norm()
        a.destroy()
    PETSc.Sys.Print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
