"""peer_families.py penalty|maxwell MESH: the time of the space, the pattern and the assembly in DOLFINx, as a line of JSON.

The compilation of forms is left out. The penalty uses the cells' mean diameter, which is the cheapest to write.
"""
import json
import logging
import sys
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from peer_dolfinx import COMM, compiled, figures, phase, read_mesh


def assemble(domain: Any, work: str) -> int:
    with phase("assemble"):
        space = fem.functionspace(domain, ("DG", 1) if work == "penalty" else ("N1curl", 1))
        base = np.sort(mesh.locate_entities_boundary(domain, 2, lambda x: np.abs(x[2]) < 1e-9))
        fixed = [] if work == "penalty" else [fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, 2, base))]
    u, v, n, h = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain), ufl.CellDiameter(domain)
    if work == "penalty":
        on_base = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 2, base, np.ones_like(base)))(1)
        inner = (60 / ufl.avg(h) * ufl.jump(u) * ufl.jump(v) - ufl.dot(ufl.avg(ufl.grad(u)), ufl.jump(v, n))
                 - ufl.dot(ufl.jump(u, n), ufl.avg(ufl.grad(v))))
        outer = 60 / h * u * v - ufl.dot(ufl.grad(u), n) * v - u * ufl.dot(ufl.grad(v), n)
        terms = [ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx + inner * ufl.dS + outer * on_base, v * ufl.dx]
    else:
        terms = [(ufl.dot(ufl.curl(u), ufl.curl(v)) + ufl.dot(u, v)) * ufl.dx, (v[0] + v[2]) * ufl.dx]
    a, load = compiled(terms)
    with phase("assemble"):
        fem.petsc.assemble_matrix(a, bcs=fixed).assemble()
        fem.petsc.assemble_vector(load)
    return int(space.dofmap.index_map.size_global)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    figures["unknowns"] = assemble(read_mesh(sys.argv[2], sys.argv[1] == "penalty"), sys.argv[1])
    if COMM.rank == 0:
        print(json.dumps(figures))
