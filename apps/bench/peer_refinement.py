"""peer_refinement.py MESH: the refinements of bench_refinement in DOLFINx, as a line of JSON."""
import json
import logging
import sys

import numpy as np
from dolfinx import mesh
from peer_dolfinx import COMM, figures, partitioner, phase, read_mesh

if __name__ == "__main__":
    logging.disable(logging.INFO)
    domain = read_mesh(sys.argv[1])
    with phase("refine"):
        for height in (0.1, 0.03):
            cells = np.arange(domain.topology.index_map(3).size_local, dtype=np.int32)
            domain.topology.create_connectivity(3, 3)
            marked = cells[mesh.compute_midpoints(domain, 3, cells)[:, 2] < height]
            domain.topology.create_entities(1)
            domain = mesh.refine(domain, mesh.compute_incident_entities(domain.topology, marked, 3, 1), partitioner(False))[0]
    figures["cells"] = domain.topology.index_map(3).size_global
    if COMM.rank == 0:
        print(json.dumps(figures))
