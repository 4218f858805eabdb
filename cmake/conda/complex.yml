# The benchmark's peer for complex numbers, which PETSc has only in a build of its own.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - fenics-dolfinx=0.10
  - petsc=3.24=*complex*
  - petsc4py
  - mpich
  - gcc
